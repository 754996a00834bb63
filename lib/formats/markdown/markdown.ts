/** CommonMark with GitHub's tables, for text that is not trusted. Time and output are linear in the input. */

import { type Steps, unpaced } from "../../base/pacer.ts";
import { TextBuilder } from "../../base/text_builder.ts";
import { parseBlocks } from "./blocks.ts";

import { type HtmlContext, writeBlocks } from "./html.ts";
import { References } from "./references.ts";
import { MAX_SPAN } from "./scan.ts";

/** References may copy as many characters as the source has, but at least this many. */
const MIN_REFERENCE_ALLOWANCE = 100_000;
/** The empty cells that may be added to the short rows of one document. */
const SPARE_CELLS = 10_000;

export interface Rendered {
  readonly html: string;
  /** The text of the first heading, unescaped, or "". */
  readonly title: string;
}

function* withoutNul(source: string): Steps<string> {
  if (!source.includes("\0")) return source;
  let text = "";
  for (let at = 0; at < source.length; at += MAX_SPAN) {
    text += source.slice(at, at + MAX_SPAN).split("\0").join("\ufffd");
    yield;
  }
  return text;
}

/**
 * Renders Markdown as a fragment of HTML. Raw HTML comes out as text, comments are dropped, and a link or an image
 * whose URL could run script leaves only its text. Quotes and lists nest 32 deep; markers beyond that are text.
 *
 * ```ts
 * renderMarkdown("# Q & A", { headingIds: true }); // { html: '<h1 id="q--a">Q &amp; A</h1>\n', title: "Q & A" }
 * ```
 */
export function renderMarkdown(source: string, options: { headingIds?: boolean } = {}): Rendered {
  return unpaced(renderMarkdownInSteps(source, options));
}

export function* renderMarkdownInSteps(source: string, options: { headingIds?: boolean } = {}): Steps<Rendered> {
  const references = new References(Math.max(source.length, MIN_REFERENCE_ALLOWANCE));
  const blocks = yield* parseBlocks((yield* withoutNul(source)).replace(/^\ufeff/, ""), references);
  const makeId = options.headingIds ? headingIdGenerator() : undefined;
  const context: HtmlContext = { output: new TextBuilder(), references, makeId, spareCells: SPARE_CELLS };
  yield* writeBlocks(blocks, context);
  return { html: context.output.toString(), title: context.title ?? "" };
}

/** Makes ids as GitHub does: lower case, no punctuation, a hyphen for a space, and `-1`, `-2` after a repeated one. */
function headingIdGenerator(): (text: string) => string {
  // Maps each id in use to the last suffix tried for it, so that a repeat does not count up from 1 again.
  const suffixes = new Map<string, number>();
  return (text: string): string => {
    const slug = text.toLowerCase().replace(/[^\p{L}\p{M}\p{N}\p{Pc} \n-]/gu, "").replace(/[ \n]/g, "-") || "section";
    let suffix = suffixes.get(slug) ?? 0;
    let id = slug;
    while (suffixes.has(id)) id = `${slug}-${++suffix}`;
    suffixes.set(slug, suffix);
    if (id !== slug) suffixes.set(id, 0);
    return id;
  };
}
