import { XmlError } from "./xml_reader.ts";

/** The encoding that the first bytes give away: by a byte-order mark, or by the zeros of UTF-16. */
function evidentEncoding([first, second, third]: Uint8Array): string | undefined {
  if (first === 0xef && second === 0xbb && third === 0xbf) return "utf-8";
  if ((first === 0xff && second === 0xfe) || (first > 0 && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second > 0)) return "utf-16be";
}

function namedEncoding(bytes: Uint8Array, contentType: string): string {
  const start = String.fromCharCode(...bytes.subarray(0, 200));
  const [, name] = /;\s*charset="?([\w.:-]{1,40})/i.exec(contentType) ??
    /^\s*<\?xml\s[^>]*?encoding\s*=\s*["']([\w.-]{1,40})/.exec(start) ?? [];
  // UTF-16 would have been evident. Programs that build XML in a string declare it, and then send UTF-8.
  return name === undefined || /^utf-16/i.test(name) ? "utf-8" : name;
}

/** The text of a document. Its first bytes decide the encoding, else the `charset`, else its declaration. */
export function decodeXml(bytes: Uint8Array, contentType = ""): string {
  const encoding = evidentEncoding(bytes) ?? namedEncoding(bytes, contentType);
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    throw new XmlError(`it cannot be read as ${encoding}; send UTF-8, or declare the encoding`);
  }
}
