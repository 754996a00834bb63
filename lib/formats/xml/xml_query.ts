/** Queries on a parsed XML document. */

import { elementsIn, type XmlElement, XmlError, type XmlName } from "./xml_reader.ts";

export function hasName(element: XmlName, namespace: string, name: string): boolean {
  return element.name === name && element.namespace === namespace;
}

export function childrenNamed(parent: XmlElement | undefined, namespace: string, name: string): XmlElement[] {
  return elementsIn(parent).filter((child) => hasName(child, namespace, name));
}

export function childNamed(parent: XmlElement | undefined, namespace: string, name: string): XmlElement | undefined {
  return childrenNamed(parent, namespace, name)[0];
}

export function attributeOf(element: XmlElement | undefined, name: string, namespace = ""): string | undefined {
  return element?.attributes.find((attribute) => hasName(attribute, namespace, name))?.value;
}

/** Whether an attribute is true, in either of XML Schema's spellings. */
export function isSet(element: XmlElement, name: string, namespace = ""): boolean {
  return ["true", "1"].includes(attributeOf(element, name, namespace)?.trim() ?? "");
}

/** The element's own text, without that of its child elements. */
export function textIn(element: XmlElement | undefined): string {
  return element?.children.filter((child) => typeof child === "string").join("") ?? "";
}

/** Resolves a qualified name in an attribute's value, as in `type="xs:int"`. */
export function referenceIn(element: XmlElement, attribute: string): XmlName | undefined {
  const value = attributeOf(element, attribute)?.trim();
  if (value === undefined) return undefined;
  const colon = value.indexOf(":");
  const namespace = element.lookUp?.(value.slice(0, Math.max(0, colon)));
  if (namespace === undefined) throw new XmlError(`the prefix of ${value} is not declared`);
  return { namespace, name: value.slice(colon + 1) };
}
