/** The second pass: the text of one block becomes markup. HTML tags are not recognised, so they are escaped as text. */

import { escape } from "@std/html/entities";
import type { Steps } from "../../base/pacer.ts";
import { CodeSpans } from "./code_spans.ts";
import { pairRuns, readRun, type Run } from "./emphasis.ts";
import { readEntity } from "./entities.ts";
import { type LinkTarget, readAutolink, readInlineTarget, readLabel } from "./links.ts";
import { enclosure, escapeInSteps, type InlineFragment, joinFragments, textFragment } from "./fragments.ts";
import type { References } from "./references.ts";
import { endOfRun, isEscape, matchAt, type Scanned, trimEnd } from "./scan.ts";

const SPECIAL = /[\n\\`*_&<[\]]|!\[/g;
/** Special characters in one block. Each costs memory until the block ends, so further ones are plain text. */
const MAX_MARKS = 20_000;

/** A `[` or `![` that waits for its `]`. */
interface Bracket {
  readonly use: "link" | "image";
  /** The position of the `[`. */
  readonly at: number;
  readonly fragmentIndex: number;
  readonly runsBefore: number;
}

/** Renders the text of a paragraph, a heading or a cell. */
export function* renderInlines(source: string, references: References): Steps<InlineFragment> {
  if (matchAt(SPECIAL, source, 0)) return yield* new InlineParser(source, references).parse();
  return { html: yield* escapeInSteps(source), text: source };
}

/** Each method that takes a position reads what starts there, and returns the position after it. */
class InlineParser {
  readonly #source: string;
  readonly #references: References;
  readonly #fragments: InlineFragment[] = [];
  readonly #runs: Run[] = [];
  readonly #brackets: Bracket[] = [];
  #codeSpans: CodeSpans | undefined;
  /** Links do not nest, so a bracket before this position cannot open one. */
  #lastLinkAt = -1;
  /** Once one comment is found unclosed, later ones need no search. */
  #commentsClose = true;

  constructor(source: string, references: References) {
    this.#source = source;
    this.#references = references;
  }

  *parse(): Steps<InlineFragment> {
    const source = this.#source;
    for (let at = 0, marks = 0; at < source.length; marks++) {
      yield;
      const next = marks < MAX_MARKS ? matchAt(SPECIAL, source, at)?.index ?? source.length : source.length;
      const text = source[next] === "\n" ? trimEnd(source.slice(at, next)) : source.slice(at, next);
      if (text !== "") this.#fragments.push({ html: yield* escapeInSteps(text), text });
      at = next < source.length ? this.#special(next) : next;
    }
    pairRuns(this.#runs);
    return yield* joinFragments(this.#fragments);
  }

  #special(at: number): number {
    switch (this.#source[at]) {
      case "\n":
        return this.#lineBreak(at, this.#source.endsWith("  ", at));
      case "\\":
        return this.#backslash(at);
      case "`":
        return this.#codeSpan(at);
      case "&":
        return this.#entity(at);
      case "<":
        return this.#autolink(at) ?? this.#comment(at) ?? this.#text("<", at + 1);
      case "[":
        return this.#openBracket(at, "link");
      case "!":
        return this.#openBracket(at + 1, "image");
      case "]":
        return this.#closeBracket(at) ?? this.#text("]", at + 1);
      default:
        return this.#run(at);
    }
  }

  #text(text: string, end: number): number {
    this.#fragments.push(textFragment(text));
    return end;
  }

  #lineBreak(at: number, isHard: boolean): number {
    this.#fragments.push({ html: isHard ? "<br />\n" : "\n", text: "\n" });
    return at + 1;
  }

  #backslash(at: number): number {
    const next = this.#source[at + 1];
    if (next === "\n") return this.#lineBreak(at + 1, true);
    return isEscape(this.#source, at) ? this.#text(next, at + 2) : this.#text("\\", at + 1);
  }

  #entity(at: number): number {
    const entity = readEntity(this.#source, at);
    return entity ? this.#text(entity.value, entity.end) : this.#text("&", at + 1);
  }

  #codeSpan(at: number): number {
    const code = (this.#codeSpans ??= new CodeSpans(this.#source)).read(at);
    if (!code) {
      const end = endOfRun(this.#source, at);
      return this.#text(this.#source.slice(at, end), end);
    }
    this.#fragments.push({ html: `<code>${escape(code.value)}</code>`, text: code.value });
    return code.end;
  }

  #run(at: number): number {
    const run = readRun(this.#source, at, endOfRun(this.#source, at));
    this.#fragments.push(run);
    if (run.opens || run.closes) this.#runs.push(run);
    return at + run.length;
  }

  #autolink(at: number): number | undefined {
    const link = readAutolink(this.#source, at);
    if (!link) return undefined;
    const [start, end] = enclosure("link", { url: link.value.url, title: "" });
    this.#fragments.push(start, textFragment(link.value.text), end);
    return link.end;
  }

  #comment(at: number): number | undefined {
    if (!this.#commentsClose || !this.#source.startsWith("<!--", at)) return undefined;
    const closer = this.#source.indexOf("-->", at);
    this.#commentsClose = closer >= 0;
    return this.#commentsClose ? closer + "-->".length : undefined;
  }

  #openBracket(at: number, use: Bracket["use"]): number {
    this.#brackets.push({ use, at, fragmentIndex: this.#fragments.length, runsBefore: this.#runs.length });
    return this.#text(use === "image" ? "![" : "[", at + 1);
  }

  #closeBracket(at: number): number | undefined {
    const bracket = this.#brackets.pop();
    if (!bracket || (bracket.use === "link" && bracket.at < this.#lastLinkAt)) return undefined;
    const target = readInlineTarget(this.#source, at + 1) ?? this.#readReference(bracket, at + 1);
    if (!target) return undefined;

    pairRuns(this.#runs.splice(bracket.runsBefore));
    const [start, end] = enclosure(bracket.use, target.value);
    this.#fragments[bracket.fragmentIndex] = start;
    this.#fragments.push(end);
    if (bracket.use === "link") this.#lastLinkAt = bracket.at;
    return target.end;
  }

  /** In `[text][label]` the label follows; in `[text][]` and `[text]` the text is the label. */
  #readReference(bracket: Bracket, after: number): Scanned<LinkTarget> | undefined {
    const following = readLabel(this.#source, after);
    const label = following?.value ? following : readLabel(this.#source, bracket.at);
    if (!label || label.end < after) return undefined;
    const value = this.#references.use(label.value);
    return value && { value, end: following?.end ?? after };
  }
}
