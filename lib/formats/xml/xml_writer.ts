import { type Steps, unpaced } from "../../base/pacer.ts";
import { TextBuilder } from "../../base/text_builder.ts";
import { XML_NAMESPACE, type XmlElement } from "./xml_reader.ts";

const NOT_XML = /[^\t\n\r -\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/gu;
const NEEDS_ESCAPE = /[<>&"\t\n\r]/g;
/** A long text is escaped in slices, which never split a surrogate pair. */
const SLICE = /[^]{1,8192}/gu;

/** Characters that XML does not allow become U+FFFD. */
export function escapeXml(text: string): string {
  return text.replace(NOT_XML, "\ufffd").replace(NEEDS_ESCAPE, (mark) => `&#${mark.charCodeAt(0)};`);
}

function* partsOf({ namespace, name, attributes, children }: XmlElement, outer?: string): Generator<string> {
  yield namespace === outer ? `<${name}` : `<${name} xmlns="${escapeXml(namespace)}"`;
  for (const [index, { namespace, name, value }] of attributes.entries()) {
    const prefix = namespace === "" ? "" : namespace === XML_NAMESPACE ? "xml:" : `a${index}:`;
    if (prefix.startsWith("a")) yield ` xmlns:a${index}="${escapeXml(namespace)}"`;
    yield ` ${prefix}${name}="${escapeXml(value)}"`;
  }
  if (children.every((child) => child === "")) return yield "/>";
  yield ">";
  for (const child of children) {
    if (typeof child !== "string") yield* partsOf(child, namespace);
    else for (const slice of child.match(SLICE) ?? []) yield escapeXml(slice);
  }
  yield `</${name}>`;
}

/** The result declares its own namespaces, so it means the same wherever it is put. */
export function* formatXmlInSteps(element: XmlElement, outer?: string): Steps<string> {
  const output = new TextBuilder();
  for (const part of partsOf(element, outer)) yield output.add(part);
  return output.toString();
}

export function formatXml(element: XmlElement, outer?: string): string {
  return unpaced(formatXmlInSteps(element, outer));
}

/**
 * Formats XML from a client, or returns undefined once the result exceeds `maxLength`. A namespace that the client
 * declared once is written again for each use, so the result can be thousands of times the input.
 */
export function formatXmlWithin(element: XmlElement, maxLength: number): string | undefined {
  let text = "";
  for (const part of partsOf(element)) if ((text += part).length > maxLength) return undefined;
  return text;
}
