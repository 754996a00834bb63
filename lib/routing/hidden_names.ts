import { withoutLastSlash } from "../base/slashes.ts";
import { type Matcher, pathPattern } from "./pattern.ts";

/** A segment that starts with a dot, other than the `..` of a path outside the root. */
const DOT_NAME = /\/\.(?!\.(?:\/|$))/;
const WELL_KNOWN = /^\/\.well-known(?=\/|$)/;

const isDotPath: Matcher = (path) => path.includes("/.") && DOT_NAME.test(path.replace(WELL_KNOWN, ""));

/** Extends each alternative that ends in a literal name, such as `/private` or `/private/`, to everything below it. */
export function withContents(pattern: string): string {
  return pattern.split("|").flatMap((part) => {
    const name = withoutLastSlash(part);
    return /(^|\/)[^*?/]+$/.test(name) ? [part, `${name}/**`] : [part];
  }).join("|");
}

/** Matches dot files at any depth except `/.well-known/`, the pattern, and everything in a hidden directory. */
export function hiddenNames(pattern: string): Matcher {
  if (pattern === "") return isDotPath;
  const parts = pattern.split("|").filter((part) => part !== "").map(withoutLastSlash);
  const matches = pathPattern(parts.flatMap((part) => [part, `${part}/**`]).join("|"));
  return (path) => isDotPath(path) || matches(path);
}
