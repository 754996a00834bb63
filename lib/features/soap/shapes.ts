/** The type model that every wire format uses. It is built from a declaration, or from a remote service's schema. */

import type { XmlName } from "../../formats/xml/xml_reader.ts";

export interface SimpleShape {
  readonly kind: "simple";
  /** Its name in XML Schema. */
  readonly name: string;
  /** Completes "must be ...". */
  readonly expected: string;
  /** Its JSON Schema. A value of the type `string` has the same text in JSON as in XML. */
  readonly json: { readonly type: string; readonly [keyword: string]: unknown };
  readonly choices?: readonly string[];
  /** `parse` and `format` return undefined for input that is not of this type. */
  readonly parse: (text: string) => unknown;
  readonly format: (value: unknown) => string | undefined;
}

export interface RecordShape {
  readonly kind: "record";
  readonly name: string;
  readonly fields: readonly Field[];
}

export type Shape = SimpleShape | RecordShape | { readonly kind: "any"; readonly name: string };

/** A shape, and how often it occurs. */
export interface ShapeUse {
  readonly shape: Shape;
  readonly occurs: "once" | "optional" | "many";
  readonly description?: string;
}

export interface Field extends ShapeUse, XmlName {
  /** Only a remote service's schema sets `place` and `nillable`. */
  readonly place?: "attribute" | "text";
  readonly nillable?: boolean;
}

/** A value does not fit its shape. */
export class Mismatch extends TypeError {
  constructor(path: string, problem: string) {
    super(`${path} ${problem}`);
  }
}

/** A field's property name. An element name cannot contain `#` or `@`, so these never collide with one. */
export function keyOf({ place, name }: Field): string {
  return place === "text" ? "#text" : place === "attribute" ? `@${name}` : name;
}

/** Shortens untrusted text for an error message. */
export function truncate(text: string): string {
  return text.length > 100 ? `${text.slice(0, 100)}...` : text;
}

export function formatSimple(shape: SimpleShape, value: unknown, path: string): string {
  const text = shape.format(value);
  if (text === undefined) throw new Mismatch(path, `must be ${shape.expected}`);
  return text;
}

export function parseSimple(shape: SimpleShape, text: unknown, path: string): unknown {
  const value = typeof text === "string" ? shape.parse(text) : undefined;
  if (value === undefined) throw new Mismatch(path, `must be ${shape.expected}`);
  return value;
}

/** What to do with an undeclared property. */
export type Extras = "refuse" | "drop";

interface Occurrences {
  readonly field: Field;
  readonly items: Iterable<Item>;
}

interface Item {
  readonly value: unknown;
  readonly path: string;
}

/** A generator, because an item with its path takes many times the memory of a small value. */
function* itemsOf(values: readonly unknown[], path: string): Generator<Item> {
  for (let index = 0; index < values.length; index++) yield { value: values[index], path: `${path}[${index}]` };
}

/** Splits an object into its fields, and checks that each occurs as often as it should. */
export function occurrencesIn(fields: readonly Field[], object: unknown, path: string, extras: Extras): Occurrences[] {
  if (typeof object !== "object" || object === null || Array.isArray(object)) {
    throw new Mismatch(path, "must be an object");
  }
  const extra = extras === "refuse" && Object.keys(object).find((key) => !fields.some((field) => keyOf(field) === key));
  if (typeof extra === "string") throw new Mismatch(path, `has no field "${truncate(extra)}"`);
  return fields.map((field) => {
    const key = keyOf(field);
    const here = `${path}.${key}`;
    // A class's getters count, but not what every object inherits, such as `constructor`.
    const value: unknown = key in Object.prototype && !Object.hasOwn(object, key)
      ? undefined
      : Reflect.get(object, key);
    if (value === undefined || (value === null && (!field.nillable || field.occurs === "many"))) {
      if (field.occurs === "once") throw new Mismatch(here, "is missing");
      return { field, items: [] };
    }
    if (field.occurs !== "many") return { field, items: [{ value, path: here }] };
    if (!Array.isArray(value)) throw new Mismatch(here, "must be an array");
    return { field, items: itemsOf(value, here) };
  });
}

/** The object entry for a field's values. An absent optional field has none. */
export function propertyOf(field: Field, values: unknown[]): [string, unknown][] {
  if (field.occurs === "many") return [[keyOf(field), values]];
  return values.map((value) => [keyOf(field), value]);
}
