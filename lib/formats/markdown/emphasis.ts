/** Pairing runs of `*` and `_` into emphasis. */

import type { InlineFragment } from "./fragments.ts";

/** A run of one marker. As a fragment, it is that text until `pairRuns` turns some of it into tags. */
export interface Run extends InlineFragment {
  readonly marker: string;
  readonly start: number;
  readonly length: number;
  readonly opens: boolean;
  readonly closes: boolean;
  unused: number;
  closingTags: string;
  openingTags: string;
}

type Neighbour = "space" | "punctuation" | "other";

function classify(codePoint: number | undefined): Neighbour {
  const character = String.fromCodePoint(codePoint ?? 0x20);
  if (/[\p{Zs}\t\n\f]/u.test(character)) return "space";
  return /[\p{P}\p{S}]/u.test(character) ? "punctuation" : "other";
}

function codePointBefore(text: string, at: number): number | undefined {
  const pair = text.codePointAt(at - 2) ?? 0;
  return pair > 0xffff ? pair : text.codePointAt(at - 1);
}

function flanks(inside: Neighbour, outside: Neighbour): boolean {
  return inside === "other" || (inside === "punctuation" && outside !== "other");
}

/** The characters on either side decide whether a run can open or close. An underscore does neither inside a word. */
export function readRun(source: string, start: number, end: number): Run {
  const text = source.slice(start, end);
  const marker = text[0];
  const before = classify(codePointBefore(source, start));
  const after = classify(source.codePointAt(end));
  const opens = flanks(after, before) && (marker === "*" || before !== "other");
  const closes = flanks(before, after) && (marker === "*" || after !== "other");
  const { length } = text;
  return { html: text, text, marker, start, length, opens, closes, unused: length, closingTags: "", openingTags: "" };
}

/** Includes CommonMark's rule of three, which keeps the `**` in `*a**b*` from closing the first `*`. */
function canPair(opener: Run, closer: Run): boolean {
  if (opener.marker !== closer.marker) return false;
  if (!opener.closes && !closer.opens) return true;
  return (opener.length + closer.length) % 3 !== 0 || closer.length % 3 === 0;
}

/** Closers of one kind pair with the same openers. */
function kindOf(closer: Run): number {
  return (closer.marker === "*" ? 0 : 6) + (closer.opens ? 0 : 3) + closer.length % 3;
}

function pair(opener: Run, closer: Run): void {
  while (opener.unused > 0 && closer.unused > 0) {
    const isStrong = opener.unused > 1 && closer.unused > 1;
    opener.openingTags = (isStrong ? "<strong>" : "<em>") + opener.openingTags;
    closer.closingTags += isStrong ? "</strong>" : "</em>";
    opener.unused -= isStrong ? 2 : 1;
    closer.unused -= isStrong ? 2 : 1;
  }
}

/** Pairs each closer with the nearest openers that suit it, and writes the tags into the runs. */
export function pairRuns(runs: readonly Run[]): void {
  const openers: Run[] = [];
  // For each kind of closer, the position before which a search has already failed. This keeps the time linear.
  const searched: number[] = [];
  for (const run of runs) {
    if (run.closes) {
      const kind = kindOf(run);
      const floor = searched[kind] ?? 0;
      for (let index = openers.length - 1; run.unused > 0 && index >= 0 && openers[index].start >= floor; index--) {
        const opener = openers[index];
        if (!canPair(opener, run)) continue;
        pair(opener, run);
        openers.length = opener.unused > 0 ? index + 1 : index;
      }
      if (run.unused > 0) searched[kind] = run.start;
    }
    if (run.opens && run.unused > 0) openers.push(run);
  }
  for (const run of runs) {
    run.text = run.marker.repeat(run.unused);
    run.html = run.closingTags + run.text + run.openingTags;
  }
}
