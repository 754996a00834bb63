import { endOfRun, MAX_SPAN, type Scanned } from "./scan.ts";

/** The code spans of one text, read from left to right. An index of the backticks avoids a search for each opener. */
export class CodeSpans {
  readonly #text: string;
  /** For each length, where the runs of that length start, with the nearest last. */
  readonly #starts = new Map<number, number[]>();

  constructor(text: string) {
    this.#text = text;
    for (let start = text.indexOf("`"), end; start >= 0; start = text.indexOf("`", end)) {
      end = endOfRun(text, start);
      const starts = this.#starts.get(end - start);
      if (starts) starts.push(start);
      else this.#starts.set(end - start, [start]);
    }
    for (const starts of this.#starts.values()) starts.reverse();
  }

  /** The code between the backticks at `at` and the next run of the same length. */
  read(at: number): Scanned<string> | undefined {
    const length = endOfRun(this.#text, at) - at;
    const starts = this.#starts.get(length) ?? [];
    let closer = starts.pop();
    while (closer !== undefined && closer <= at) closer = starts.pop();
    if (closer === undefined || closer - at > MAX_SPAN) return undefined;
    const code = this.#text.slice(at + length, closer).replaceAll("\n", " ");
    const isPadded = code.startsWith(" ") && code.endsWith(" ") && /[^ ]/.test(code);
    return { value: isPadded ? code.slice(1, -1) : code, end: closer + length };
  }
}
