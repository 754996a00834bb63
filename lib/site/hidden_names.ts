import type { Matcher } from "./pattern.ts";

/** A segment that starts with a dot, other than the `..` of a path outside the root. */
const DOT_NAME = /\/\.(?!\.(?:\/|$))/;
const WELL_KNOWN = /^\/\.well-known(?=\/|$)/;

/** Dot files are hidden at any depth, and so is everything in a dot directory, but for `/.well-known/`. */
export function hiddenNames(): Matcher {
  return (path) => path.includes("/.") && DOT_NAME.test(path.replace(WELL_KNOWN, ""));
}
