/** The types that a service is declared with. */

import type { Field, Shape, Use } from "./shapes.ts";
import { BOOLEAN, BYTES, choiceOf, DATE, DATE_TIME, DECIMAL, DOUBLE, INT, LONG, STRING } from "./simple_shapes.ts";

const USE: unique symbol = Symbol("use");

/**
 * The type of an argument, a field or a result, as {@linkcode t} makes it.
 *
 * ```ts
 * const isbn: Type<string> = t.string.describe("Thirteen digits.");
 * ```
 */
export interface Type<Value = unknown> {
  /** `value` is never set: it tells the compiler what the type stands for. */
  readonly [USE]: Use & { readonly value?: () => Value };
  /** The same type, with a line of plain text for the page, the WSDL and the OpenAPI description. */
  describe(text: string): Type<Value>;
}

/**
 * The TypeScript type of a declared one.
 *
 * ```ts
 * const Point = t.record("Point", { x: t.double, y: t.double });
 * const origin: Infer<typeof Point> = { x: 0, y: 0 };
 * ```
 */
export type Infer<Declared> = Declared extends Type<infer Value> ? Value : never;

export type Fields = Readonly<Record<string, Type>>;

type OptionalKeys<F> = { [Key in keyof F]: undefined extends Infer<F[Key]> ? Key : never }[keyof F];
type Merged<Parts> = { [Key in keyof Parts]: Parts[Key] };

/** The object that has these fields. */
export type Values<F> = Merged<
  & { -readonly [Key in Exclude<keyof F, OptionalKeys<F>>]: Infer<F[Key]> }
  & { -readonly [Key in OptionalKeys<F>]?: Infer<F[Key]> }
>;

function typeOf<Value>(use: Use): Type<Value> {
  return { [USE]: use, describe: (description) => typeOf({ ...use, description }) };
}

function single<Value>(shape: Shape): Type<Value> {
  return typeOf({ shape, occurs: "once" });
}

function useOf(type: Type, what: string): Use {
  if (!type?.[USE]) throw new TypeError(`${what} needs a type, such as t.string`);
  return type[USE];
}

/** XML has only the repeating and the leaving out of an element for these, so one cannot hold another. */
function recounted<Value>(type: Type, occurs: Use["occurs"], maker: string): Type<Value> {
  const use = useOf(type, maker);
  if (use.occurs === "once") return typeOf({ ...use, occurs });
  throw new TypeError(
    `${maker} cannot hold an array or an optional; put that in a t.record. An array can always be left out.`,
  );
}

/** These names mean the same in a path, a pattern, XML and an HTTP header. */
export function checkedName(name: string): string {
  if (typeof name === "string" && /^[A-Za-z_][\w-]*$/.test(name)) return name;
  throw new TypeError(`"${name}" cannot be a name: use A-Z, a-z, 0-9, _ and -, and start with a letter or _`);
}

/** The fields have no namespace yet: a record can be used by several services. */
export function fieldsOf(fields: Fields): Field[] {
  return Object.entries(fields).map(([name, type]) => ({
    ...useOf(type, name),
    name: checkedName(name),
    namespace: "",
  }));
}

interface Types {
  readonly string: Type<string>;
  readonly boolean: Type<boolean>;
  /** A whole number of 32 bits. */
  readonly int: Type<number>;
  /** A whole number of 64 bits, which is a string in JSON. */
  readonly long: Type<bigint>;
  /** A finite number. */
  readonly double: Type<number>;
  /** An exact number, such as `"12.50"`. */
  readonly decimal: Type<string>;
  /** A day, such as `"2030-01-31"`. */
  readonly date: Type<string>;
  /** A moment. One that comes without a zone is taken to be in UTC. */
  readonly dateTime: Type<Date>;
  /** Sent in base64. */
  readonly bytes: Type<Uint8Array>;
  /** One of some strings: `t.enum("red", "green")`. */
  enum<const Choices extends readonly [string, ...string[]]>(...choices: Choices): Type<Choices[number]>;
  /** Named fields: `t.record("Point", { x: t.double, y: t.double })`. */
  record<F extends Fields>(name: string, fields: F): Type<Values<F>>;
  /** Any number of values: `t.array(t.string)`. One that is left out is empty. */
  array<Value>(item: Type<Value>): Type<Value[]>;
  /** A value that may be left out: `t.optional(t.int)`. */
  optional<Value>(type: Type<Value>): Type<Value | undefined>;
}

/**
 * The simple types, and the means to build others.
 *
 * ```ts
 * const Book = t.record("Book", { title: t.string, tags: t.array(t.string), year: t.optional(t.int) });
 * ```
 */
export const t: Types = {
  string: single(STRING),
  boolean: single(BOOLEAN),
  int: single(INT),
  long: single(LONG),
  double: single(DOUBLE),
  decimal: single(DECIMAL),
  date: single(DATE),
  dateTime: single(DATE_TIME),
  bytes: single(BYTES),
  enum(...choices) {
    if (choices.length > 0 && choices.every((choice) => typeof choice === "string")) return single(choiceOf(choices));
    throw new TypeError('t.enum takes one or more strings, as in t.enum("red", "green")');
  },
  record: (name, fields) => single({ kind: "record", name: checkedName(name), fields: fieldsOf(fields) }),
  array: (item) => recounted(item, "many", "t.array"),
  optional: (type) => recounted(type, "optional", "t.optional"),
};
