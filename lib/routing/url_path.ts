import { HttpError } from "../http/http_errors.ts";
import type { ByteString } from "../platform/byte_string.ts";

const NEEDS_WORK = /%|\/[./]/;
const UNSAFE = /[^!#-;=?-[\]-~]/g;

/**
 * Decodes and normalises a URL's path; nothing decodes it again. The result starts with a slash, keeps a trailing one,
 * and has no NUL and no empty, `.` or `..` segment.
 */
export function decodePath(raw: ByteString): ByteString {
  if (!NEEDS_WORK.test(raw)) return raw;
  if (/%(?![\da-f]{2})|%00/i.test(raw)) throw new HttpError(400, "a malformed or NUL escape in the path");
  const segments = decodeEscapes(raw).split("/");
  const names: ByteString[] = [];
  for (const segment of segments) {
    if (segment === "..") {
      if (names.pop() === undefined) throw new HttpError(400, "the path climbs above the root");
    } else if (segment !== "" && segment !== ".") names.push(segment);
  }
  if (/^\.{0,2}$/.test(segments[segments.length - 1])) names.push("");
  return `/${names.join("/")}`;
}

export function decodeEscapes(raw: ByteString): ByteString {
  return raw.replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
}

/** A file name cannot contain a slash, so such a path names no file. */
export function hasEncodedSlash(raw: ByteString): boolean {
  return raw.includes("%") && /%2f/i.test(raw);
}

function escapeByte(byte: string): string {
  return `%${byte.charCodeAt(0).toString(16).toUpperCase().padStart(2, "0")}`;
}

/** Encodes all but letters, digits and `/-._~`, so that the result is safe in a header and in a link. */
export function encodePath(path: ByteString): string {
  return path.replace(/[^\w/.~-]/g, escapeByte);
}

/** Encodes only the characters that are illegal in a URL, in text that is already encoded. */
export function encodeUnsafe(url: ByteString): string {
  return url.search(UNSAFE) < 0 ? url : url.replace(UNSAFE, escapeByte);
}

/**
 * The path to send upstream, which must not be read differently from `decoded`. It keeps the client's encoding, unless
 * the path has dot segments or a backslash, which URL parsers treat as a slash.
 */
export function unambiguousPath(raw: ByteString, decoded: ByteString): ByteString {
  const isPlain = !raw.includes("\\") && (raw === decoded || decodeEscapes(raw).replace(/\/+/g, "/") === decoded);
  return isPlain ? raw : encodePath(decoded);
}

export function lastSegment(path: ByteString): ByteString {
  return path.slice(path.lastIndexOf("/") + 1);
}

/** For a path that is still encoded. */
export function hasDotSegment(path: ByteString): boolean {
  return /(\/|%2f)(\.|%2e){1,2}(\/|%2f|$)/i.test(path);
}
