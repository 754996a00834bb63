import type { ByteString } from "../platform/byte_string.ts";

const UNSAFE_IN_FIELD = /[^ !#-[\]-~]/;

function hexEscape(character: string): string {
  const code = character.charCodeAt(0);
  return code > 0xff ? `\\u${code.toString(16).padStart(4, "0")}` : `\\x${code.toString(16).padStart(2, "0")}`;
}

/** Escapes a quoted log field. Quotes, backslashes and all bytes but printable ASCII become `\xNN`. */
export function escapeField(bytes: ByteString): string {
  return UNSAFE_IN_FIELD.test(bytes) ? bytes.replace(new RegExp(UNSAFE_IN_FIELD, "g"), hexEscape) : bytes;
}

/** Escapes control characters, so that a message stays on one line and cannot control a terminal. */
export function escapeMessage(text: string): string {
  return text.replace(/[\p{Cc}\u2028-\u202e\u2066-\u2069]/gu, hexEscape);
}
