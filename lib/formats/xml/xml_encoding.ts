import { XmlError } from "./xml_reader.ts";

/** Detects the encoding from a byte-order mark, or from the zero bytes of UTF-16. */
function evidentEncoding([first, second, third]: Uint8Array): string | undefined {
  if (first === 0xef && second === 0xbb && third === 0xbf) return "utf-8";
  if ((first === 0xff && second === 0xfe) || (first > 0 && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second > 0)) return "utf-16be";
}

function namedEncoding(bytes: Uint8Array, contentType: string): string {
  const start = String.fromCharCode(...bytes.subarray(0, 200));
  const [, name] = /;\s*charset="?([\w.:-]{1,40})/i.exec(contentType) ??
    /^\s*<\?xml\s[^>]*?encoding\s*=\s*["']([\w.-]{1,40})/.exec(start) ?? [];
  // Real UTF-16 was detected earlier. Programs that build XML in a string often declare UTF-16 but send UTF-8.
  return name === undefined || /^utf-16/i.test(name) ? "utf-8" : name;
}

/** Decodes a document. The encoding comes from its first bytes, or else `charset`, or else the XML declaration. */
export function decodeXml(bytes: Uint8Array, contentType = ""): string {
  const encoding = evidentEncoding(bytes) ?? namedEncoding(bytes, contentType);
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    throw new XmlError(`it cannot be read as ${encoding}; send UTF-8, or declare the encoding`);
  }
}
