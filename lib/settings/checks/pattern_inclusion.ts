/** Compares patterns with each other. */

import { itemsOf } from "./scopes.ts";

const tokensOf = (pattern: string): string[] => pattern.match(/\*+|[^*]/gu) ?? [];

/** Matches one alternative against the other's text, in which a wildcard is taken only by one at least as wide. */
function includesAlternative(wide: string, narrow: string): boolean {
  if (!narrow.startsWith(wide.split(/[*?]/, 1)[0])) return false;
  const subject = tokensOf(narrow);
  // reached[n] says that the tokens so far match the first n of the subject.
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

/** Whether `wide` matches every text that `narrow` does. It errs towards no. */
export function includes(wide: string, narrow: string): boolean {
  return itemsOf(narrow).every((part) => itemsOf(wide).some((other) => includesAlternative(other, part)));
}

/** A pattern for paths with the leading slash that is optional in it. */
export function rooted(pattern: string): string {
  return itemsOf(pattern).map((part) => /^(\/|\*\*)/.test(part) ? part : `/${part}`).join("|");
}

export function includesPaths(wide: string, narrow: string): boolean {
  // Every path starts with a slash.
  return itemsOf(rooted(wide)).includes("/**") || includes(rooted(wide), rooted(narrow));
}
