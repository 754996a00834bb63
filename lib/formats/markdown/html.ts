/** Writes blocks as HTML, laid out like the examples in the CommonMark specification. */

import type { Steps } from "../../base/pacer.ts";
import type { TextBuilder } from "../../base/text_builder.ts";
import { decode } from "./entities.ts";
import { renderInlines } from "./inlines.ts";
import { attribute, escapeInSteps } from "./fragments.ts";
import type { References } from "./references.ts";
import type { Code, Heading, List, MarkdownBlock, PipeTable } from "./block_tree.ts";

/** Limits the heading text used for an id or the title, and the info string used for a fence's language. */
const MAX_NAME_LENGTH = 1000;

/** What the blocks of one document share while they are written. */
export interface HtmlContext {
  readonly output: TextBuilder;
  readonly references: References;
  readonly makeId: ((text: string) => string) | undefined;
  /** How many more empty cells may pad short rows. Without a limit, the output could be columns times rows. */
  spareCells: number;
  /** The text of the first heading written. */
  title?: string;
}

/** In the item of a tight list, a paragraph has neither tags nor a line of its own. */
export function* writeBlocks(
  blocks: readonly MarkdownBlock[],
  context: HtmlContext,
  place?: "tight item" | "loose item",
): Steps<void> {
  let isMidLine = place !== undefined;
  let isFirst = true;
  for (const block of blocks) {
    if (block.kind === "comment" || (block.kind === "paragraph" && block.lines.length === 0)) continue;
    const isBare = place === "tight item" && block.kind === "paragraph";
    const bare = isBare ? (yield* renderInlines(block.lines.join("\n"), context.references)).html : "";
    if (isBare && bare === "") continue;
    if (isMidLine && !(isBare && isFirst)) context.output.add("\n");
    if (isBare) context.output.add(bare);
    else yield* writeBlock(block, context);
    isMidLine = isBare;
    isFirst = false;
  }
  yield;
}

function* writeBlock(block: MarkdownBlock, context: HtmlContext): Steps<void> {
  const { output, references } = context;
  yield;
  switch (block.kind) {
    case "paragraph":
      return output.add(`<p>${(yield* renderInlines(block.lines.join("\n"), references)).html}</p>\n`);
    case "heading":
      return yield* writeHeading(block, context);
    case "code":
      return yield* writeCode(block, context);
    case "rule":
      return output.add("<hr />\n");
    case "table":
      return yield* writeTable(block, context);
    case "quote":
      output.add("<blockquote>\n");
      yield* writeBlocks(block.children, context);
      return output.add("</blockquote>\n");
    case "list":
      return yield* writeList(block, context);
  }
}

function* writeHeading({ level, text }: Heading, context: HtmlContext): Steps<void> {
  const content = yield* renderInlines(text, context.references);
  const name = content.text.slice(0, MAX_NAME_LENGTH);
  context.title ??= name;
  context.output.add(`<h${level}${attribute("id", context.makeId?.(name))}>${content.html}</h${level}>\n`);
}

function* writeCode({ lines, fence }: Code, { output }: HtmlContext): Steps<void> {
  const [language] = decode(fence?.info.slice(0, MAX_NAME_LENGTH) ?? "").split(/\s/, 1);
  const code = yield* escapeInSteps(lines.length === 0 ? "" : lines.join("\n") + "\n");
  output.add(`<pre><code${attribute("class", language && `language-${language}`)}>${code}</code></pre>\n`);
}

function* writeList({ start, items, loose }: List, context: HtmlContext): Steps<void> {
  const { output } = context;
  const tag = start === undefined ? "ul" : "ol";
  output.add(`<${tag}${start === 1 ? "" : attribute("start", start?.toString())}>\n`);
  for (const item of items) {
    output.add("<li>");
    yield* writeBlocks(item, context, loose ? "loose item" : "tight item");
    output.add("</li>\n");
  }
  output.add(`</${tag}>\n`);
}

function* writeTable({ alignments, header, rows }: PipeTable, context: HtmlContext): Steps<void> {
  const { output, references } = context;
  function* writeRow(cells: readonly string[], tag: "th" | "td"): Steps<void> {
    const width = Math.min(alignments.length, cells.length + context.spareCells);
    context.spareCells -= Math.max(0, width - cells.length);
    output.add("<tr>\n");
    for (let column = 0; column < width; column++) {
      const { html } = yield* renderInlines(cells[column] ?? "", references);
      output.add(`<${tag}${attribute("align", alignments[column])}>${html}</${tag}>\n`);
    }
    output.add("</tr>\n");
    yield;
  }
  output.add("<table>\n<thead>\n");
  yield* writeRow(header, "th");
  output.add(rows.length > 0 ? "</thead>\n<tbody>\n" : "</thead>\n");
  for (const cells of rows) yield* writeRow(cells, "td");
  output.add(rows.length > 0 ? "</tbody>\n</table>\n" : "</table>\n");
}
