/** Writing blocks as HTML, laid out like the examples of the CommonMark specification. */

import { escape } from "@std/html/entities";
import { decode } from "./entities.ts";
import { renderInlines } from "./inlines.ts";
import { attribute } from "./pieces.ts";
import type { References } from "./references.ts";
import type { Block, Code, Heading, List, Table } from "./tree.ts";

/** What the blocks of one document share while they are written. */
export interface Context {
  readonly references: References;
  readonly makeId: ((text: string) => string) | undefined;
  /** How many more empty cells may be made up. After that short rows stay short, or columns would multiply rows. */
  spareCells: number;
  /** The text of the first heading written. */
  title?: string;
}

/** In the item of a tight list, a paragraph has neither tags nor a line of its own. */
export function writeBlocks(blocks: readonly Block[], context: Context, place?: "tight item" | "loose item"): string {
  let html = "";
  let isMidLine = place !== undefined;
  for (const block of blocks) {
    const isBare = place === "tight item" && block.kind === "paragraph";
    const written = isBare ? writeText(block.lines.join("\n"), context) : writeBlock(block, context);
    if (written === "") continue;
    html += isMidLine && (!isBare || html !== "") ? "\n" + written : written;
    isMidLine = isBare;
  }
  return html;
}

function writeBlock(block: Block, context: Context): string {
  switch (block.kind) {
    case "paragraph":
      return block.lines.length === 0 ? "" : `<p>${writeText(block.lines.join("\n"), context)}</p>\n`;
    case "heading":
      return writeHeading(block, context);
    case "code":
      return writeCode(block);
    case "comment":
      return "";
    case "rule":
      return "<hr />\n";
    case "table":
      return writeTable(block, context);
    case "quote":
      return `<blockquote>\n${writeBlocks(block.children, context)}</blockquote>\n`;
    case "list":
      return writeList(block, context);
  }
}

function writeText(text: string, context: Context): string {
  return renderInlines(text, context.references).html;
}

function writeHeading({ level, text }: Heading, context: Context): string {
  const content = renderInlines(text, context.references);
  context.title ??= content.text;
  return `<h${level}${attribute("id", context.makeId?.(content.text))}>${content.html}</h${level}>\n`;
}

function writeCode({ lines, fence }: Code): string {
  const [language] = decode(fence?.info ?? "").split(/\s/, 1);
  const code = lines.length === 0 ? "" : lines.join("\n") + "\n";
  return `<pre><code${attribute("class", language && `language-${language}`)}>${escape(code)}</code></pre>\n`;
}

function writeList({ start, items, loose }: List, context: Context): string {
  const tag = start === undefined ? "ul" : "ol";
  let html = `<${tag}${start === 1 ? "" : attribute("start", start?.toString())}>\n`;
  for (const item of items) html += `<li>${writeBlocks(item, context, loose ? "loose item" : "tight item")}</li>\n`;
  return `${html}</${tag}>\n`;
}

function writeTable({ alignments, header, rows }: Table, context: Context): string {
  function writeRow(cells: readonly string[], tag: "th" | "td"): string {
    const width = Math.min(alignments.length, cells.length + context.spareCells);
    context.spareCells -= Math.max(0, width - cells.length);
    let html = "<tr>\n";
    for (let column = 0; column < width; column++) {
      html += `<${tag}${attribute("align", alignments[column])}>${writeText(cells[column] ?? "", context)}</${tag}>\n`;
    }
    return html + "</tr>\n";
  }
  const head = `<thead>\n${writeRow(header, "th")}</thead>\n`;
  const body = rows.map((cells: string[]): string => writeRow(cells, "td")).join("");
  return `<table>\n${head}${body && `<tbody>\n${body}</tbody>\n`}</table>\n`;
}
