import { Buffer } from "node:buffer";
import { runtime } from "./runtime.ts";

/**
 * A string with one byte in each character. Paths and header values have this form, because neither a file system nor a
 * client guarantees UTF-8.
 */
export type ByteString = string;

const UTF8 = new TextEncoder();
const BEYOND_ASCII = /[\u0080-\uffff]/;

/** The UTF-8 bytes of a text. */
export function toByteString(text: string): ByteString {
  return BEYOND_ASCII.test(text) ? Buffer.from(text, "utf8").toString("latin1") : text;
}

/** Decodes bytes as UTF-8 if they are valid UTF-8, or else as Latin-1. */
export function toText(bytes: ByteString): string {
  if (!BEYOND_ASCII.test(bytes)) return bytes;
  const text = toBuffer(bytes).toString("utf8");
  return toByteString(text) === bytes ? text : bytes;
}

export function toBuffer(bytes: ByteString): Buffer {
  return Buffer.from(bytes, "latin1");
}

/** Above this length, `Buffer.write` is faster than a loop. On Deno it is itself a loop, and a slower one. */
const LONG = runtime === "deno" ? Infinity : 24;

export function writeBytes(into: Buffer, at: number, bytes: ByteString): void {
  if (bytes.length > LONG) into.write(bytes, at, "latin1");
  else for (let i = 0; i < bytes.length; i++) into[at + i] = bytes.charCodeAt(i);
}

/** Returns a copy that is safe to keep. A slice would keep all the request's headers in memory. */
export function ownCopy(bytes: ByteString): ByteString {
  return toBuffer(bytes).toString("latin1");
}

/** Encodes as UTF-8. For a short text, the loop is several times faster than any call into the runtime. */
export function encodeText(text: string): Uint8Array {
  if (text.length > 64) return UTF8.encode(text);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) {
    const code = text.charCodeAt(i);
    if (code > 127) return UTF8.encode(text);
    bytes[i] = code;
  }
  return bytes;
}
