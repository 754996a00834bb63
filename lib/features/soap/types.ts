/** The types that a service is declared with. */

import type { Field, Shape, ShapeUse } from "./shapes.ts";
import { BOOLEAN, BYTES, choiceOf, DATE, DATE_TIME, DECIMAL, DOUBLE, INT, LONG, STRING } from "./simple_shapes.ts";

const USE: unique symbol = Symbol("use");

/**
 * The type of an argument, a field or a result, built with {@linkcode t}.
 *
 * ```ts
 * const isbn: Type<string> = t.string.describe("Thirteen digits.");
 * ```
 */
export interface Type<Value = unknown> {
  /** @internal `value` is never set. It only carries `Value` for the type checker. */
  readonly [USE]: ShapeUse & { readonly value?: () => Value };
  /** Returns the same type with a plain-text description, for the documentation page, the WSDL and OpenAPI. */
  describe(text: string): Type<Value>;
}

/**
 * The TypeScript type of the values of a {@linkcode Type}.
 *
 * ```ts
 * const Point = t.record("Point", { x: t.double, y: t.double });
 * const origin: Infer<typeof Point> = { x: 0, y: 0 };
 * ```
 */
export type Infer<Declared> = Declared extends Type<infer Value> ? Value : never;

/** @internal */
export type Fields = Readonly<Record<string, Type>>;

type OptionalKeys<F> = { [Key in keyof F]: undefined extends Infer<F[Key]> ? Key : never }[keyof F];
type Merged<Parts> = { [Key in keyof Parts]: Parts[Key] };

/** The object that has these fields. */
export type Values<F> = Merged<
  & { -readonly [Key in Exclude<keyof F, OptionalKeys<F>>]: Infer<F[Key]> }
  & { -readonly [Key in OptionalKeys<F>]?: Infer<F[Key]> }
>;

function typeOf<Value>(use: ShapeUse): Type<Value> {
  return { [USE]: use, describe: (description) => typeOf({ ...use, description }) };
}

function single<Value>(shape: Shape): Type<Value> {
  return typeOf({ shape, occurs: "once" });
}

function useOf(type: Type, what: string): ShapeUse {
  if (!type?.[USE]) throw new TypeError(`${what} needs a type, such as t.string`);
  return type[USE];
}

/** In XML, an array is a repeated element and an optional is an omitted one, so neither can contain the other. */
function withOccurs<Value>(type: Type, occurs: ShapeUse["occurs"], builder: string): Type<Value> {
  const use = useOf(type, builder);
  if (use.occurs === "once") return typeOf({ ...use, occurs });
  throw new TypeError(
    `${builder} cannot contain an array or an optional; put that in a t.record. An array can always be left out.`,
  );
}

/** Allows only names that need no escaping in a URL, a pattern, XML or an HTTP header. */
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

/** @internal */
interface Types {
  readonly string: Type<string>;
  readonly boolean: Type<boolean>;
  /** A 32-bit integer. */
  readonly int: Type<number>;
  /** A 64-bit integer. In JSON it is a string. */
  readonly long: Type<bigint>;
  /** A finite number. */
  readonly double: Type<number>;
  /** An exact number, such as `"12.50"`. */
  readonly decimal: Type<string>;
  /** A date, such as `"2030-01-31"`. */
  readonly date: Type<string>;
  /** A date and time. Without a time zone, it is read as UTC. */
  readonly dateTime: Type<Date>;
  /** Sent in base64. */
  readonly bytes: Type<Uint8Array>;
  /** One of the given strings: `t.enum("red", "green")`. */
  enum<const Choices extends readonly [string, ...string[]]>(...choices: Choices): Type<Choices[number]>;
  /** Named fields: `t.record("Point", { x: t.double, y: t.double })`. */
  record<F extends Fields>(name: string, fields: F): Type<Values<F>>;
  /** Any number of values: `t.array(t.string)`. An omitted array is empty. */
  array<Value>(item: Type<Value>): Type<Value[]>;
  /** A value that may be left out: `t.optional(t.int)`. */
  optional<Value>(type: Type<Value>): Type<Value | undefined>;
}

/**
 * The simple types, and the functions that build other types.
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
  array: (item) => withOccurs(item, "many", "t.array"),
  optional: (type) => withOccurs(type, "optional", "t.optional"),
};
