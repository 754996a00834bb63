/** Splits a page into text and directives. It works on bytes, so the text passes unchanged in any encoding. */

import type { ByteString } from "../../platform/byte_string.ts";

export interface Directive {
  /** In lower case; empty if the directive is malformed. */
  readonly name: string;
  /** In order, since `encoding` applies to the variables after it. A bare value, as in shttpd, has an empty name. */
  readonly attributes: readonly (readonly [name: string, value: ByteString])[];
  readonly line: number;
}

/** An error in one directive. The rest of the page is still rendered. */
export class DirectiveError extends Error {}

const OPEN = "<!--#";
const CLOSE = "-->";
const NAME = /^[ \t]*([a-z]+)/i;
const ATTRIBUTE = /\s+(?:([a-z]+)\s*=\s*)?(?:"((?:[^"\\]|\\[^])*)"|'((?:[^'\\]|\\[^])*)'|([^\s"'=]+))/iy;

function parseDirective(text: ByteString, line: number): Directive {
  const [start, name] = NAME.exec(text) ?? ["", ""];
  const attributes: [string, ByteString][] = [];
  let at = start.length;
  ATTRIBUTE.lastIndex = at;
  for (let match; (match = ATTRIBUTE.exec(text)); at = ATTRIBUTE.lastIndex) {
    const [, key = "", double, single, bare] = match;
    attributes.push([key.toLowerCase(), bare ?? double?.replaceAll('\\"', '"') ?? single.replaceAll("\\'", "'")]);
  }
  return { name: text.slice(at).trim() === "" ? name.toLowerCase() : "", attributes, line };
}

/** A directive that is never closed is text. */
export function* parsePage(page: ByteString): Iterable<ByteString | Directive> {
  let at = 0;
  let line = 1;
  const pass = (end: number): ByteString => {
    const text = page.slice(at, at = end);
    line += text.split("\n").length - 1;
    return text;
  };
  for (
    let start, end;
    (start = page.indexOf(OPEN, at)) >= 0 && (end = page.indexOf(CLOSE, start + OPEN.length)) >= 0;
  ) {
    yield pass(start);
    const directive = parseDirective(page.slice(start + OPEN.length, end), line);
    pass(end + CLOSE.length);
    yield directive;
  }
  yield page.slice(at);
}
