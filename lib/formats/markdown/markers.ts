/** Recognises the markers at the start of a line. A `content` parameter is a line without its indentation. */

import type { LineCursor } from "./line.ts";
import { endOfRun, isSpace, trim, trimEnd } from "./scan.ts";
import type { Fence, Heading } from "./block_tree.ts";

/** A line with at least this indentation is code, and has no marker. */
export const CODE_INDENT = 4;

export interface ItemMarker {
  readonly symbol: string;
  readonly start: number | undefined;
  /** The indentation that keeps a later line inside the item. */
  readonly indent: number;
}

/** Takes a `>` and the one space that belongs to it. */
export function takeQuoteMarker(line: LineCursor): boolean {
  if (line.indent >= CODE_INDENT || line.content[0] !== ">") return false;
  line.skipMarker(1);
  line.skipIndent(1);
  return true;
}

/** Takes a bullet or a number. An item that interrupts a paragraph must have content, and any number must be 1. */
export function takeItemMarker(line: LineCursor, interrupts: boolean): ItemMarker | undefined {
  const found = /^(?:[-+*]|(\d{1,9})[.)])(?=[ \t]|$)/.exec(line.content);
  if (!found || line.indent >= CODE_INDENT || isRule(line.content)) return undefined;
  const [marker, digits] = found;
  const start = digits ? Number(digits) : undefined;
  if (interrupts && ((start ?? 1) !== 1 || trimEnd(line.content) === marker)) return undefined;

  const before = line.indent;
  line.skipMarker(marker.length);
  const gap = line.content === "" || line.indent > CODE_INDENT ? 1 : line.indent;
  line.skipIndent(gap);
  return { symbol: marker.slice(-1), start, indent: before + marker.length + gap };
}

/** Three or more of one of `-`, `*` and `_`, with any spaces between. */
export function isRule(content: string): boolean {
  return /^(?:(?:-[ \t]*){2}-[- \t]*|(?:\*[ \t]*){2}\*[* \t]*|(?:_[ \t]*){2}_[_ \t]*)$/.test(content);
}

/** A heading of the form `## Text`, less any closing hashes. */
export function readHeading(content: string): Heading | undefined {
  const level = /^#{1,6}(?=[ \t]|$)/.exec(content)?.[0].length;
  if (!level) return undefined;
  const text = trimEnd(content.slice(level));
  let end = text.length;
  while (text[end - 1] === "#") end--;
  return { kind: "heading", level, text: trim(isSpace(text[end - 1]) ? text.slice(0, end) : text) };
}

/** The level of heading that a line of `=` or `-` makes of the paragraph above it. */
export function underlineLevel(content: string): number | undefined {
  if (!/^(?:=+|-+)[ \t]*$/.test(content)) return undefined;
  return content[0] === "=" ? 1 : 2;
}

/** The opening of fenced code. A second run of backticks on the line makes it a code span instead. */
export function readFence({ content, indent }: LineCursor): Fence | undefined {
  if (!content.startsWith("```") && !content.startsWith("~~~")) return undefined;
  const marker = content.slice(0, endOfRun(content, 0));
  const info = trim(content.slice(marker.length));
  return marker[0] === "`" && info.includes("`") ? undefined : { marker, indent, info };
}

/** A closing fence is at least as long as the opening one, and alone on its line. */
export function closesFence({ content, indent }: LineCursor, { marker }: Fence): boolean {
  return indent < CODE_INDENT && content.startsWith(marker) && endOfRun(content, 0) === trimEnd(content).length;
}
