/** The parts of RFC 9110's header grammar that several parsers share. */

import type { ByteString } from "../platform/byte_string.ts";

const TOKEN = /^[!#$%&'*+.^_`|~\w-]+$/;
const FIELD_VALUE = /^[\t -~\x80-\xff]*$/;

export function isToken(text: string): boolean {
  return TOKEN.test(text);
}

export function isFieldValue(text: string): boolean {
  return FIELD_VALUE.test(text);
}

function isBlank(code: number): boolean {
  return code === 32 || code === 9;
}

/** Slices a string and strips spaces and tabs. `trim` would also strip bytes of UTF-8 characters. */
export function trimmed(text: ByteString, start = 0, end: number = text.length): ByteString {
  while (start < end && isBlank(text.charCodeAt(start))) start++;
  while (end > start && isBlank(text.charCodeAt(end - 1))) end--;
  return text.slice(start, end);
}

/** Splits `Name: value`. Returns undefined if the line is not a valid header. */
export function parseField(line: ByteString): [name: string, value: ByteString] | undefined {
  const colon = line.indexOf(":");
  const name = line.slice(0, Math.max(colon, 0));
  return isToken(name) && FIELD_VALUE.test(line) ? [name, trimmed(line, colon + 1)] : undefined;
}

/** The members of a comma-separated list, in lower case. */
export function listMembers(value: ByteString): string[] {
  return value.toLowerCase().split(",").map((member) => trimmed(member)).filter((member) => member !== "");
}
