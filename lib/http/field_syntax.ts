/** The small pieces of RFC 9110's grammar that more than one parser needs. */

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

/** A part of a text without the spaces and tabs around it. `trim` would also take bytes of UTF-8 characters. */
export function trimmed(text: ByteString, start = 0, end: number = text.length): ByteString {
  while (start < end && isBlank(text.charCodeAt(start))) start++;
  while (end > start && isBlank(text.charCodeAt(end - 1))) end--;
  return text.slice(start, end);
}

/** The name and value in `Name: value`, or nothing if the line is no valid field. */
export function parseField(line: ByteString): [name: string, value: ByteString] | undefined {
  const colon = line.indexOf(":");
  const name = line.slice(0, Math.max(colon, 0));
  return isToken(name) && FIELD_VALUE.test(line) ? [name, trimmed(line, colon + 1)] : undefined;
}

/** The members of a comma-separated list, in lower case. */
export function listMembers(value: ByteString): string[] {
  return value.toLowerCase().split(",").map((member) => trimmed(member)).filter((member) => member !== "");
}
