/** Converts between values of the declared types and JSON values. */

import type { Steps } from "../../base/pacer.ts";
import type { Extras, Field, SimpleShape } from "./shapes.ts";
import { formatSimple, occurrencesIn, parseSimple, propertyOf } from "./shapes.ts";

type Convert = (shape: SimpleShape, value: unknown, path: string) => unknown;
type Converter = (fields: readonly Field[], object: unknown, path: string) => Steps<Record<string, unknown>>;

/** The recursion follows the declaration, so a deeply nested value cannot overflow the stack. */
function converter(extras: Extras, convert: Convert): Converter {
  return function* record(fields, object, path): Steps<Record<string, unknown>> {
    const properties: [string, unknown][] = [];
    for (const { field, field: { shape }, items } of occurrencesIn(fields, object, path, extras)) {
      const values: unknown[] = [];
      for (const { value, path } of items) {
        if (shape.kind === "record") values.push(yield* record(shape.fields, value, path));
        else values.push(shape.kind === "simple" ? convert(shape, value, path) : value);
        yield;
      }
      properties.push(...propertyOf(field, values));
    }
    return Object.fromEntries(properties);
  };
}

export const fromJson: Converter = converter(
  "refuse",
  (shape, value, path) => parseSimple(shape, shape.json.type === "string" ? value : shape.format(value), path),
);

/** Undeclared properties are dropped. */
export const toJson: Converter = converter("drop", (shape, value, path) => {
  const text = formatSimple(shape, value, path);
  return shape.json.type === "string" ? text : shape.parse(text);
});
