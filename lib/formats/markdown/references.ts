import { type LinkTarget, readDefinedTarget, readLabel } from "./links.ts";
import { trim } from "./scan.ts";

/** For one paragraph, which is parsed without yielding to the event loop. */
const MAX_DEFINITIONS_IN_A_ROW = 10_000;

/** Lower case and then upper case approximates Unicode case folding: "ẞ" matches "SS". */
function keyOf(label: string): string {
  return trim(label).replace(/[ \t\n]+/g, " ").toLowerCase().toUpperCase();
}

/** The link definitions of one document. */
export class References {
  readonly #targets = new Map<string, LinkTarget>();
  #allowance: number;

  /** All uses together may copy `allowance` characters; without a bound, many uses of a long URL are quadratic. */
  constructor(allowance: number) {
    this.#allowance = allowance;
  }

  /** Records the definitions at the start of a paragraph, and returns the rest. A label's first definition wins. */
  takeDefinitions(paragraph: string): string {
    for (let at = 0, count = 0;; count++) {
      const label = readLabel(paragraph, at);
      const target = label && readDefinedTarget(paragraph, label.end);
      const key = target && keyOf(label.value);
      if (!key || count === MAX_DEFINITIONS_IN_A_ROW) return paragraph.slice(at);
      if (!this.#targets.has(key)) this.#targets.set(key, target.value);
      at = target.end;
    }
  }

  /** The label's target, if it is defined and fits in what is left of the allowance. */
  use(label: string): LinkTarget | undefined {
    const target = this.#targets.get(keyOf(label));
    const size = target ? target.url.length + target.title.length : 0;
    if (size > this.#allowance) return undefined;
    this.#allowance -= size;
    return target;
  }
}
