/** Turns XML Schema into shapes. A record's fields are computed on first use, so a type can contain itself. */

import { attributeOf, childNamed, childrenNamed, isSet, referenceIn } from "../../../formats/xml/xml_query.ts";
import { elementsIn, XML_NAMESPACE, type XmlElement, type XmlName } from "../../../formats/xml/xml_reader.ts";
import type { Definition, Definitions } from "./definitions.ts";
import { XSD } from "../namespaces.ts";
import { type Field, keyOf, type Shape, type SimpleShape } from "../shapes.ts";
import { builtInShape, choiceOf, STRING } from "../simple_shapes.ts";

/** Base types and groups can refer to themselves, or double in size at every level. */
const MAX_DEPTH = 64;
const MAX_STEPS = 200_000;

const ANY: Shape = { kind: "any", name: "anyType" };

/** Rejects the characters that XML does not allow. The XML writer would silently replace them. */
const XML_STRING: SimpleShape = {
  ...STRING,
  expected: "a string of characters that XML allows",
  format: (value) =>
    typeof value === "string" && !/[^\t\n\r -\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/u.test(value) ? value : undefined,
};

/** How often an element occurs, given how often its parent group does. */
function occursOf(element: XmlElement, outer: Field["occurs"]): Field["occurs"] {
  const max = attributeOf(element, "maxOccurs")?.trim();
  if (outer === "many" || max === "unbounded" || Number(max) > 1) return "many";
  return Number(attributeOf(element, "minOccurs")) === 0 ? "optional" : outer;
}

/** A name that appears twice, as in two branches of a choice, is one property. */
function distinct(fields: readonly Field[]): Field[] {
  const byKey = new Map<string, Field>();
  for (const field of fields) {
    const earlier = byKey.get(keyOf(field));
    const repeats = earlier && !field.place && (earlier.occurs !== "optional" || field.occurs !== "optional");
    byKey.set(keyOf(field), repeats ? { ...field, occurs: "many" } : field);
  }
  return [...byKey.values()];
}

/** Returns a function from the name of a top-level element to its field. */
export function schemaReader({ find }: Definitions): (name: XmlName) => Field {
  const shapes = new Map<XmlElement, Shape>();
  let steps = 0;

  function step(depth: number): number {
    if (depth > MAX_DEPTH) throw new Error("the WSDL's schema defines a type or a group by itself, or too deeply");
    if (++steps > MAX_STEPS) throw new Error("the WSDL's schema is too complex");
    return depth + 1;
  }

  /** If an included schema inherits its namespace, its unqualified references inherit it too. */
  function referenceAt({ element, parent, namespace }: Definition, attribute: string): XmlName | undefined {
    const name = referenceIn(element, attribute);
    return name?.namespace === "" && !attributeOf(parent, "targetNamespace") ? { ...name, namespace } : name;
  }

  /** The type that an attribute names, or else the one that is defined inline. */
  function typeOf(at: Definition, attribute: string, depth: number): Shape {
    const name = referenceAt(at, attribute);
    if (name?.namespace === XSD) return name.name === "anyType" ? ANY : builtInShape(name.name) ?? XML_STRING;
    if (name) return shapeOf(find("type", name), depth);
    const element = childNamed(at.element, XSD, "complexType") ?? childNamed(at.element, XSD, "simpleType");
    return element ? shapeOf({ ...at, element }, depth) : ANY;
  }

  function shapeOf(at: Definition, depth: number): Shape {
    const shape = shapes.get(at.element) ?? (at.element.name === "simpleType" ? simple(at, step(depth)) : record(at));
    shapes.set(at.element, shape);
    return shape;
  }

  /** Lists and unions are text. */
  function simple(at: Definition, depth: number): Shape {
    const element = childNamed(at.element, XSD, "restriction");
    if (!element) return XML_STRING;
    const base = typeOf({ ...at, element }, "base", depth);
    const choices = childrenNamed(element, XSD, "enumeration").map((choice) => attributeOf(choice, "value") ?? "");
    // A service may answer with a choice that is newer than its WSDL.
    return base === XML_STRING && choices.length > 0 ? { ...choiceOf(choices), parse: STRING.parse } : base;
  }

  function record(at: Definition): Shape {
    let fields: Field[] | undefined;
    return {
      kind: "record",
      name: attributeOf(at.element, "name") ?? "",
      get fields(): Field[] {
        return fields ??= distinct(fieldsIn(at, "once", 0));
      },
    };
  }

  function fieldsIn(at: Definition, occurs: Field["occurs"], depth: number): Field[] {
    return elementsIn(at.element).flatMap((element) =>
      element.namespace === XSD ? fieldsOf({ ...at, element }, occurs, step(depth)) : []
    );
  }

  function fieldsOf(at: Definition, outer: Field["occurs"], depth: number): Field[] {
    const occurs = occursOf(at.element, outer);
    const kind = at.element.name;
    switch (kind) {
      case "element":
        return [{ ...declared(at), occurs }];
      case "attribute": {
        const required = attributeOf(at.element, "use") === "required";
        return [{ ...declared(at), place: "attribute", occurs: required ? "once" : "optional" }];
      }
      case "sequence":
      case "all":
      case "simpleContent":
      case "complexContent":
        return fieldsIn(at, occurs, depth);
      case "choice":
        return fieldsIn(at, occurs === "many" ? "many" : "optional", depth);
      case "group":
      case "attributeGroup":
        return fieldsIn(find(kind, referenceAt(at, "ref")), occurs, depth);
      case "extension":
        return [...inherited(at, depth), ...fieldsIn(at, occurs, depth)];
      case "restriction":
        return [...inherited(at, depth).filter((field) => field.place), ...fieldsIn(at, occurs, depth)];
      default:
        return [];
    }
  }

  function inherited(at: Definition, depth: number): Field[] {
    const shape = typeOf(at, "base", depth);
    if (shape.kind === "record") return fieldsIn(find("type", referenceAt(at, "base")), "once", depth);
    return shape.kind === "any" ? [] : [{ shape, name: "#text", namespace: "", occurs: "once", place: "text" }];
  }

  /** An element or an attribute inside a type. */
  function declared(at: Definition): Field {
    const { element, parent } = at;
    const reference = referenceAt(at, "ref");
    if (reference?.namespace === XML_NAMESPACE) return { ...reference, shape: XML_STRING, occurs: "once" };
    if (reference) return named(find(element.name, reference), true);
    const form = attributeOf(element, "form") ?? attributeOf(parent, `${element.name}FormDefault`);
    return named(at, form === "qualified");
  }

  function named(at: Definition, qualified: boolean): Field {
    return {
      name: attributeOf(at.element, "name") ?? "",
      namespace: qualified ? at.namespace : "",
      shape: typeOf(at, "type", 0),
      occurs: "once",
      nillable: isSet(at.element, "nillable"),
    };
  }

  return (name) => named(find("element", name), true);
}
