import { closestString } from "@std/text/closest-string";
import { levenshteinDistance } from "@std/text/levenshtein-distance";

/** An error in the flags or in a configuration file. `origin` is a flag, or `file:line`. */
export class ConfigError extends Error {
  constructor(origin: string | undefined, cause: string) {
    super(origin ? `${origin}: ${cause}` : cause);
  }
}

/** Returns `; did you mean "x"?`, or an empty string if no name is similar. */
export function suggestion(word: string, names: readonly string[]): string {
  if (names.length === 0 || word.length > 64) return "";
  const nearest: string = closestString(word, [...names]);
  const near = levenshteinDistance(word.toLowerCase(), nearest) <= Math.max(2, word.length / 3);
  const name = near ? nearest : names.find((name) => word.length > 3 && name.includes(word.replace(/^-+/, "")));
  return name ? `; did you mean "${name}"?` : "";
}

export type Warn = (message: string) => void;
