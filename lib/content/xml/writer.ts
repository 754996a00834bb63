import { XML_NAMESPACE, type XmlElement } from "./reader.ts";

/** What XML cannot hold at all becomes U+FFFD. */
export function escapeXml(text: string): string {
  return text.replace(/[^\t\n\r -\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/gu, "\ufffd").replace(
    /[<>&"\t\n\r]/g,
    (mark) => `&#${mark.charCodeAt(0)};`,
  );
}

/** The result declares its own namespaces, so it means the same wherever it is put. */
export function formatXml({ namespace, name, attributes, children }: XmlElement, outer?: string): string {
  const written = attributes.map(({ namespace, name, value }, index) => {
    const prefix = namespace === "" ? "" : namespace === XML_NAMESPACE ? "xml:" : `a${index}:`;
    return `${prefix.startsWith("a") ? ` xmlns:a${index}="${escapeXml(namespace)}"` : ""} ${prefix}${name}="${
      escapeXml(value)
    }"`;
  });
  const start = `${name}${namespace === outer ? "" : ` xmlns="${escapeXml(namespace)}"`}${written.join("")}`;
  const content = children.map((child) => typeof child === "string" ? escapeXml(child) : formatXml(child, namespace))
    .join("");
  return content === "" ? `<${start}/>` : `<${start}>${content}</${name}>`;
}
