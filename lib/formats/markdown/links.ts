/**
 * Parses link labels, destinations and titles. A failed scan stops at the next possible opener or at a length limit,
 * so that many unclosed links do not take quadratic time.
 */

import { decode } from "./entities.ts";
import { isEscape, matchAt, MAX_SPAN, type Scanned, skipSpaces } from "./scan.ts";

const MAX_LABEL_LENGTH = 999;
const MAX_PARENTHESES = 32;

const URL_AUTOLINK = /<([a-z][a-z\d+.-]{1,31}:[!-;=?-~\x80-\uffff]*)>/iy;
const EMAIL_AUTOLINK = /<([\w.!#$%&'*+/=?^`{|}~-]+@([a-z\d.-]+))>/iy;
const EMBEDDED_IMAGE = /data:image\/[a-z]{3,4};base64,[A-Za-z\d+/=]+/y;
const HOST_LABEL = /^(?!-)[a-z\d-]{1,63}(?<!-)$/i;

/** Where a link leads. Escapes and entities are resolved; the URL is not yet known to be safe. */
export interface LinkTarget {
  readonly url: string;
  readonly title: string;
}

/** The text between the character at `at` and `closer`, unless an unescaped `forbidden` character comes first. */
function readEnclosed(text: string, at: number, closer: string, forbidden: string): Scanned<string> | undefined {
  for (let end = at + 1; end < text.length && end - at <= MAX_SPAN; end++) {
    if (text[end] === closer) return { value: text.slice(at + 1, end), end: end + 1 };
    if (forbidden.includes(text[end])) break;
    if (isEscape(text, end)) end++;
  }
  return undefined;
}

/** Reads `[label]`, which may be empty. */
export function readLabel(text: string, at: number): Scanned<string> | undefined {
  const label = text[at] === "[" ? readEnclosed(text, at, "]", "[") : undefined;
  return label && label.value.length <= MAX_LABEL_LENGTH ? label : undefined;
}

/** An image in base64 has nothing to resolve or escape, and so may be of any length. */
function readEmbeddedImage(text: string, at: number): Scanned<string> | undefined {
  const isAngled = text[at] === "<";
  const value = matchAt(EMBEDDED_IMAGE, text, isAngled ? at + 1 : at)?.[0];
  if (!value || value.length < MAX_SPAN) return undefined;
  const end = at + value.length + (isAngled ? 2 : 0);
  return !isAngled || text[end - 1] === ">" ? { value, end } : undefined;
}

function readDestination(text: string, at: number): Scanned<string> | undefined {
  const image = readEmbeddedImage(text, at);
  if (image) return image;
  if (text[at] === "<") return readEnclosed(text, at, ">", "<\n");
  let depth = 0;
  let end = at;
  for (; end < text.length; end++) {
    if (end - at > MAX_SPAN) return undefined;
    const character = text[end];
    if (character <= " " || character === "\x7f" || (character === ")" && depth === 0)) break;
    if (character === "(" && ++depth > MAX_PARENTHESES) break;
    if (character === ")") depth--;
    if (character === "\\" && isEscape(text, end)) end++;
  }
  return depth === 0 ? { value: text.slice(at, end), end } : undefined;
}

/** Reads a title and the spaces that must come before it. */
function readTitle(text: string, after: number): Scanned<string> | undefined {
  const at = skipSpaces(text, after);
  if (at === after) return undefined;
  if (text[at] === "(") return readEnclosed(text, at, ")", "(");
  return text[at] === '"' || text[at] === "'" ? readEnclosed(text, at, text[at], "") : undefined;
}

function targetOf(destination: Scanned<string>, title?: Scanned<string>): LinkTarget {
  return { url: decode(destination.value), title: decode(title?.value ?? "") };
}

/** Reads the `(destination "title")` of an inline link. */
export function readInlineTarget(text: string, at: number): Scanned<LinkTarget> | undefined {
  const destination = text[at] === "(" && readDestination(text, skipSpaces(text, at + 1));
  if (!destination) return undefined;
  const title = readTitle(text, destination.end);
  const closer = skipSpaces(text, (title ?? destination).end);
  return text[closer] === ")" ? { value: targetOf(destination, title), end: closer + 1 } : undefined;
}

function startOfNextLine(text: string, at: number): number | undefined {
  const rest = matchAt(/[ \t]*(?:\n|$)/y, text, at);
  return rest ? at + rest[0].length : undefined;
}

/** Reads the `: destination "title"` of a definition. A title that is followed by more text does not count. */
export function readDefinedTarget(text: string, at: number): Scanned<LinkTarget> | undefined {
  if (text[at] !== ":") return undefined;
  const start = skipSpaces(text, at + 1);
  const destination = readDestination(text, start);
  if (!destination || destination.end === start) return undefined;
  const title = readTitle(text, destination.end);
  const afterTitle = title && startOfNextLine(text, title.end);
  if (afterTitle) return { value: targetOf(destination, title), end: afterTitle };
  const end = startOfNextLine(text, destination.end);
  return end ? { value: targetOf(destination), end } : undefined;
}

/** Reads `<scheme:address>` or `<name@host>`. */
export function readAutolink(text: string, at: number): Scanned<{ url: string; text: string }> | undefined {
  const url = matchAt(URL_AUTOLINK, text, at);
  if (url && url[1].length <= MAX_SPAN) return { value: { url: url[1], text: url[1] }, end: at + url[0].length };
  const email = matchAt(EMAIL_AUTOLINK, text, at);
  if (!email || email[1].length > MAX_SPAN) return undefined;
  if (!email[2].split(".").every((label: string): boolean => HOST_LABEL.test(label))) return undefined;
  return { value: { url: `mailto:${email[1]}`, text: email[1] }, end: at + email[0].length };
}
