/** The first pass: lines become a tree of blocks, and link definitions are collected. */

import type { Steps } from "../../base/pacer.ts";
import { LineCursor } from "./line.ts";
import {
  closesFence,
  CODE_INDENT,
  isRule,
  type ItemMarker,
  readFence,
  readHeading,
  takeItemMarker,
  takeQuoteMarker,
  underlineLevel,
} from "./markers.ts";
import type { References } from "./references.ts";
import { matchAt, trim, trimEnd } from "./scan.ts";
import { readTableHead, splitRow } from "./pipe_tables.ts";
import type { Code, Comment, List, MarkdownBlock, Paragraph, PipeTable } from "./block_tree.ts";

/** Quotes and list items nest this deep, and deeper markers are text. It bounds the work per line and the recursion. */
const MAX_NESTING = 32;
/** Counts blocks, list items and table cells. One input byte can create one, which takes about 100 bytes of memory. */
const MAX_BLOCKS = 150_000;
const LINE = /([^\r\n]*)(?:\r\n?|\n|$)/y;

type Container =
  | { readonly kind: "document" | "quote"; readonly children: MarkdownBlock[] }
  | { readonly kind: "item"; readonly children: MarkdownBlock[]; readonly indent: number; readonly list: List };

/** A block that the next line may add to. */
type Leaf = Paragraph | Code | Comment | PipeTable;

/** Parses a document, and adds its link definitions to `references`. Text past the block limit is shown as code. */
export function* parseBlocks(source: string, references: References): Steps<MarkdownBlock[]> {
  const parser = new BlockParser(references);
  for (let at = 0; at < source.length; yield) {
    if (parser.blockCount >= MAX_BLOCKS) return [...parser.finish(), { kind: "code", lines: [source.slice(at)] }];
    const [whole, line] = matchAt(LINE, source, at)!;
    parser.read(new LineCursor(line));
    at += whole.length;
  }
  return parser.finish();
}

/** Takes the container's prefix from the line, if the line stays inside it. */
function continues(container: Container, line: LineCursor): boolean {
  if (container.kind !== "item") return container.kind === "document" || takeQuoteMarker(line);
  if (line.content === "" ? container.children.length === 0 : line.indent < container.indent) return false;
  line.skipIndent(container.indent);
  return true;
}

class BlockParser {
  blockCount = 0;
  readonly #references: References;
  readonly #open: Container[] = [{ kind: "document", children: [] }];
  #leaf: Leaf | undefined;
  /** How many open containers the current line is in. The others stay open if it lazily continues a paragraph. */
  #depth = 1;
  /** The previous line was blank for containers of this depth and deeper. For the outer ones, it had a `>`. */
  #blankFrom = Infinity;

  constructor(references: References) {
    this.#references = references;
  }

  read(line: LineCursor): void {
    let innermostQuote = 0;
    this.#depth = 0;
    for (const container of this.#open) {
      if (!continues(container, line)) break;
      this.#depth++;
      if (container.kind === "quote") innermostQuote = this.#depth;
    }
    const isBlank = line.content === "";
    const isVerbatim = this.#continueVerbatim(line);
    if (!isVerbatim) {
      while (this.#depth <= MAX_NESTING && this.#openContainer(line));
      if (line.content === "") this.#closeUnmatched();
      else if (!this.#openLeaf(line)) this.#addText(line.content);
    }
    const isEnclosed = this.#leaf?.kind === "comment" || (this.#leaf?.kind === "code" && this.#leaf.fence);
    this.#blankFrom = isBlank && !isEnclosed ? innermostQuote : Infinity;
  }

  finish(): MarkdownBlock[] {
    this.#closeLeaf();
    return this.#open[0].children;
  }

  /** The open leaf, if the current line is in all of its containers. */
  get #reachedLeaf(): Leaf | undefined {
    return this.#depth === this.#open.length ? this.#leaf : undefined;
  }

  /** Adds the line to an open code block or comment, where markers have no meaning. */
  #continueVerbatim(line: LineCursor): boolean {
    const leaf = this.#reachedLeaf;
    if (leaf?.kind === "comment") {
      this.#continueComment(line.content);
      return true;
    }
    if (leaf?.kind !== "code") return false;
    if (!leaf.fence && line.indent < CODE_INDENT && line.content !== "") return false;
    if (leaf.fence && closesFence(line, leaf.fence)) {
      this.#closeLeaf();
    } else {
      line.skipIndent(leaf.fence?.indent ?? CODE_INDENT);
      leaf.lines.push(line.rest());
    }
    return true;
  }

  #continueComment(content: string): void {
    const end = content.indexOf("-->");
    if (end < 0) return;
    this.#closeLeaf();
    const after = trim(content.slice(end + "-->".length));
    if (after !== "") this.#add({ kind: "paragraph", lines: [after] });
  }

  #openContainer(line: LineCursor): boolean {
    if (takeQuoteMarker(line)) {
      const children: MarkdownBlock[] = [];
      this.#add({ kind: "quote", children });
      this.#depth = this.#open.push({ kind: "quote", children });
      return true;
    }
    const marker = takeItemMarker(line, this.#reachedLeaf?.kind === "paragraph");
    if (marker) this.#openItem(marker);
    return marker !== undefined;
  }

  #openItem({ symbol, start, indent }: ItemMarker): void {
    this.#closeUnmatched();
    let list = this.#open[this.#depth - 1].children.at(-1);
    if (list?.kind === "list" && list.symbol === symbol) {
      list.loose ||= this.#depth >= this.#blankFrom;
    } else {
      list = { kind: "list", symbol, start, items: [], loose: false };
      this.#add(list);
    }
    const children: MarkdownBlock[] = [];
    list.items.push(children);
    this.blockCount++;
    this.#depth = this.#open.push({ kind: "item", children, indent, list });
  }

  /** False when the line is only text. */
  #openLeaf(line: LineCursor): boolean {
    if (line.indent >= CODE_INDENT) {
      if (this.#leaf?.kind === "paragraph") return false;
      line.skipIndent(CODE_INDENT);
      this.#addLeaf({ kind: "code", lines: [line.rest()] });
      return true;
    }
    const { content } = line;
    const above = this.#reachedLeaf;
    if (above?.kind === "paragraph") {
      const level = underlineLevel(content);
      if (level ? this.#underline(above, level) : this.#openTable(above, content)) return true;
    }
    const heading = readHeading(content);
    const fence = readFence(line);
    if (heading) this.#add(heading);
    else if (fence) this.#addLeaf({ kind: "code", lines: [], fence });
    else if (isRule(content)) this.#add({ kind: "rule" });
    else if (content.startsWith("<!--")) {
      this.#addLeaf({ kind: "comment" });
      this.#continueComment(content);
    } else return false;
    return true;
  }

  /** False when the paragraph turns out to contain only link definitions. */
  #underline(paragraph: Paragraph, level: number): boolean {
    this.#closeLeaf();
    const text = paragraph.lines.splice(0).join("\n");
    if (text !== "") this.#add({ kind: "heading", level, text });
    return text !== "";
  }

  #openTable(paragraph: Paragraph, content: string): boolean {
    const table = readTableHead(paragraph.lines[paragraph.lines.length - 1], content);
    if (!table) return false;
    paragraph.lines.pop();
    this.blockCount += table.header.length;
    this.#addLeaf(table);
    return true;
  }

  #addText(content: string): void {
    const reached = this.#reachedLeaf;
    if (this.#leaf?.kind === "paragraph") this.#leaf.lines.push(content);
    else if (reached?.kind === "table") {
      const cells = splitRow(content).slice(0, reached.header.length);
      reached.rows.push(cells);
      this.blockCount += Math.max(1, cells.length);
    } else this.#addLeaf({ kind: "paragraph", lines: [content] });
  }

  #addLeaf(leaf: Leaf): void {
    this.#add(leaf);
    this.#leaf = leaf;
  }

  #add(block: MarkdownBlock): void {
    this.#closeUnmatched();
    const parent = this.#open[this.#depth - 1];
    if (parent.kind === "item" && parent.children.length > 0) parent.list.loose ||= this.#depth >= this.#blankFrom;
    parent.children.push(block);
    this.blockCount++;
    this.#blankFrom = Infinity;
  }

  #closeUnmatched(): void {
    this.#closeLeaf();
    while (this.#open.length > this.#depth) this.#open.pop();
  }

  #closeLeaf(): void {
    const leaf = this.#leaf;
    this.#leaf = undefined;
    if (leaf?.kind === "paragraph") {
      const text = this.#references.takeDefinitions(trimEnd(leaf.lines.join("\n")));
      leaf.lines = text === "" ? [] : [text];
    } else if (leaf?.kind === "code" && !leaf.fence) {
      while (trimEnd(leaf.lines[leaf.lines.length - 1]) === "") leaf.lines.pop();
    }
  }
}
