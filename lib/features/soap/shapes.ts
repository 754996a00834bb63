/** What values may look like. A declaration and a foreign schema both become this, and every format works from it. */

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
  /** Both give nothing for what is not of this type. */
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
export interface Use {
  readonly shape: Shape;
  readonly occurs: "once" | "optional" | "many";
  readonly description?: string;
}

export interface Field extends Use, XmlName {
  /** Only foreign schemas have these. */
  readonly place?: "attribute" | "text";
  readonly nillable?: boolean;
}

/** A value does not fit its shape. */
export class Mismatch extends TypeError {
  constructor(path: string, problem: string) {
    super(`${path} ${problem}`);
  }
}

/** A field's name as a property. The marks cannot be in an element's name. */
export function keyOf({ place, name }: Field): string {
  return place === "text" ? "#text" : place === "attribute" ? `@${name}` : name;
}

/** Shortens a stranger's text for a message. */
export function clipped(text: string): string {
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

/** What to do with a property that is no field. */
export type Extras = "refuse" | "drop";

export interface Occurrences {
  readonly field: Field;
  readonly items: Iterable<Item>;
}

interface Item {
  readonly value: unknown;
  readonly path: string;
}

/** One at a time, since an item with its path is many times the size of a small value. */
function* itemsOf(values: readonly unknown[], path: string): Generator<Item> {
  for (let index = 0; index < values.length; index++) yield { value: values[index], path: `${path}[${index}]` };
}

/** Takes an object apart by its fields, and checks that each occurs as often as it should. */
export function occurrencesIn(fields: readonly Field[], object: unknown, path: string, extras: Extras): Occurrences[] {
  if (typeof object !== "object" || object === null || Array.isArray(object)) {
    throw new Mismatch(path, "must be an object");
  }
  const extra = extras === "refuse" && Object.keys(object).find((key) => !fields.some((field) => keyOf(field) === key));
  if (typeof extra === "string") throw new Mismatch(path, `has no field "${clipped(extra)}"`);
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

/** The property, if any, that a field's values make. */
export function propertyOf(field: Field, values: unknown[]): [string, unknown][] {
  if (field.occurs === "many") return [[keyOf(field), values]];
  return values.map((value) => [keyOf(field), value]);
}
