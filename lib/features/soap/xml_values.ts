/** Converts between values and XML elements. */

import { attributeOf, isSet, textIn } from "../../formats/xml/xml_query.ts";
import { elementsIn, isXmlName, type XmlElement, type XmlName } from "../../formats/xml/xml_reader.ts";
import type { Steps } from "../../base/pacer.ts";
import type { Extras, Field, Shape } from "./shapes.ts";
import { formatSimple, Mismatch, occurrencesIn, parseSimple, propertyOf, truncate } from "./shapes.ts";

const XSI = "http://www.w3.org/2001/XMLSchema-instance";
/** The XML reader's depth limit, minus two levels for the envelope and the body. */
const MAX_DEPTH = 62;

export interface XmlReadMode {
  readonly isStrict: boolean;
  /** The remaining budget of field lookups. */
  fieldsLeft: number;
}

/** A service reads strictly, because its operations rely on the declared types. */
export const STRICT_MODE: XmlReadMode = { isStrict: true, fieldsLeft: Infinity };

/**
 * A client reads leniently, because services outgrow their schemas: namespaces are not compared, fields may be missing,
 * and unknown elements are kept as text. The response's `size` bounds the work, however many fields a record has.
 */
export function lenientMode(size: number): XmlReadMode {
  return { isStrict: false, fieldsLeft: 500_000 + size };
}

function isNil(element: XmlElement): boolean {
  return isSet(element, "nil", XSI);
}

function byName(elements: readonly XmlElement[]): Map<string, XmlElement[]> {
  const groups = new Map<string, XmlElement[]>();
  for (const element of elements) groups.get(element.name)?.push(element) ?? groups.set(element.name, [element]);
  return groups;
}

function untypedProperties(groups: Map<string, XmlElement[]>): [string, unknown][] {
  return [...groups].map(([name, group]) => [name, group.length > 1 ? group.map(readUntyped) : readUntyped(group[0])]);
}

/** An element that no schema describes: its text, or an object of the elements in it. */
export function readUntyped(element: XmlElement): unknown {
  if (isNil(element)) return null;
  const children = elementsIn(element);
  return children.length === 0 ? textIn(element) : Object.fromEntries(untypedProperties(byName(children)));
}

export function* readElement(shape: Shape, element: XmlElement, path: string, mode: XmlReadMode): Steps<unknown> {
  yield;
  if (shape.kind === "any") return readUntyped(element);
  if (isNil(element)) {
    if (!mode.isStrict) return null;
    throw new Mismatch(path, "cannot be nil");
  }
  if (shape.kind === "record") return yield* readFields(shape.fields, element, path, mode);
  return parseSimple(shape, elementsIn(element).length === 0 ? textIn(element) : undefined, path);
}

export function* readFields(
  fields: readonly Field[],
  parent: XmlElement,
  path: string,
  mode: XmlReadMode,
): Steps<Record<string, unknown>> {
  const { isStrict } = mode;
  if ((mode.fieldsLeft -= fields.length) < 0) throw new Mismatch(path, "is one of too many wide, empty records");
  if (isStrict && textIn(parent).trim() !== "") throw new Mismatch(path, "must hold elements, not text");
  const children = elementsIn(parent);
  const unknown = isStrict && children.find(({ name }) => !fields.some((field) => field.name === name));
  if (unknown) throw new Mismatch(path, `has no field "${truncate(unknown.name)}"`);
  const groups = byName(children);

  const properties: [string, unknown][] = [];
  for (const field of fields) {
    const { shape, name, namespace, occurs, place } = field;
    const here = `${path}.${name}`;
    if (place) {
      const text = place === "text" ? textIn(parent) : attributeOf(parent, name, namespace);
      if (text === undefined) continue;
      properties.push(...propertyOf(field, [shape.kind === "simple" ? parseSimple(shape, text, here) : text]));
      continue;
    }
    let found = groups.get(name) ?? [];
    groups.delete(name);
    if (occurs !== "many" && found.length > 1) throw new Mismatch(here, "is given twice");
    if (isStrict) {
      if (found.some((each) => each.namespace !== namespace)) {
        throw new Mismatch(here, `must be in the namespace ${namespace}`);
      }
      if (occurs === "optional") found = found.filter((each) => !isNil(each));
      if (occurs === "once" && found.length === 0) throw new Mismatch(here, "is missing");
    }
    const values: unknown[] = [];
    for (const each of found) {
      values.push(yield* readElement(shape, each, occurs === "many" ? `${here}[${values.length}]` : here, mode));
    }
    properties.push(...propertyOf(field, values));
  }
  return Object.fromEntries([...properties, ...untypedProperties(groups)]);
}

function textOf(shape: Shape, value: unknown, path: string): string {
  if (shape.kind === "simple") return formatSimple(shape, value, path);
  if (["string", "number", "bigint", "boolean"].includes(typeof value)) return String(value);
  throw new Mismatch(path, "must be a string, a number or a boolean");
}

export function* writeElement(
  field: Field,
  value: unknown,
  path: string,
  extras: Extras,
  depth = 1,
): Steps<XmlElement> {
  yield;
  const { namespace, name, shape } = field;
  if (depth > MAX_DEPTH) throw new Mismatch(truncate(path), `is nested more than ${MAX_DEPTH} deep`);
  // The name may come from a remote schema, and is written without escaping.
  if (!isXmlName(name)) throw new Mismatch(path, "has a name that XML does not allow");
  const attributes: (XmlName & { value: string })[] = [];
  const children: (XmlElement | string)[] = [];
  if (value === null && field.nillable) attributes.push({ namespace: XSI, name: "nil", value: "true" });
  else if (shape.kind !== "record") children.push(textOf(shape, value, path));
  else {
    for (const { field, items } of occurrencesIn(shape.fields, value, path, extras)) {
      for (const { value, path } of items) {
        if (!field.place) children.push(yield* writeElement(field, value, path, extras, depth + 1));
        else if (field.place === "text") children.push(textOf(field.shape, value, path));
        else if (!isXmlName(field.name)) throw new Mismatch(path, "has a name that XML does not allow");
        else attributes.push({ namespace: field.namespace, name: field.name, value: textOf(field.shape, value, path) });
      }
    }
  }
  // A copy has no spare capacity, which would be most of a small element's memory.
  return { namespace, name, attributes, children: children.slice() };
}
