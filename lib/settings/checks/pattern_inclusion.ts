/** Compares patterns with each other. */

import { itemsOf } from "./scopes.ts";

const tokensOf = (pattern: string): string[] => pattern.match(/\*+|[^*]/gu) ?? [];

/** Matches `wide` against the text of `narrow`. A wildcard in `narrow` matches only a wildcard at least as wide. */
function includesAlternative(wide: string, narrow: string): boolean {
  if (!narrow.startsWith(wide.split(/[*?]/, 1)[0])) return false;
  const subject = tokensOf(narrow);
  // reached[n] is true if the tokens so far match the first n tokens of the subject.
  let reached = [true, ...subject.map(() => false)];
  for (const token of tokensOf(wide)) {
    const isRun = token[0] === "*";
    const next = [isRun && reached[0]];
    subject.forEach((other, n) => {
      if (isRun) next.push(reached[n + 1] || next[n] && (token !== "*" || other !== "/" && !other.startsWith("**")));
      else next.push(reached[n] && (token === other || token === "?" && other[0] !== "*"));
    });
    reached = next;
  }
  return reached[subject.length];
}

/** Whether `wide` matches every string that `narrow` matches. Returns false when unsure. */
export function includes(wide: string, narrow: string): boolean {
  return itemsOf(narrow).every((part) => itemsOf(wide).some((other) => includesAlternative(other, part)));
}

/** Adds the optional leading slash to each alternative of a path pattern. */
export function rooted(pattern: string): string {
  return itemsOf(pattern).map((part) => /^(\/|\*\*)/.test(part) ? part : `/${part}`).join("|");
}

export function includesPaths(wide: string, narrow: string): boolean {
  // Every path starts with a slash.
  return itemsOf(rooted(wide)).includes("/**") || includes(rooted(wide), rooted(narrow));
}
