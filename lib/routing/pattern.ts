/**
 * The one pattern language: `?` is any character, `*` any run without a slash, `**` any run at all, and `|` separates
 * alternatives. A pattern covers the whole text. Matching takes at most the pattern's length times the text's.
 */

import { type ByteString, toByteString } from "../platform/byte_string.ts";

export type Matcher = (text: ByteString) => boolean;

const ANY_CHARACTER = -1;
const ANY_NAME = -2;
const ANYTHING = -3;
const SLASH = 47;

/** For paths, which start with a slash; in the pattern that slash is optional. */
export function pathPattern(pattern: string): Matcher {
  return anyOf(alternatives(pattern).map(rooted));
}

function rooted(part: ByteString): ByteString {
  return /^(\/|\*\*)/.test(part) ? part : `/${part}`;
}

/** What comes before the first wildcard, in a path pattern without alternatives. */
export function literalStart(pattern: string): ByteString {
  return rooted(toByteString(pattern)).split(/[*?]/)[0];
}

/** For a path that matches, returns the whole path and then what each `*` and `**` captured. Wildcards are greedy. */
export function capturing(pattern: string): (path: ByteString) => ByteString[] {
  const parts = alternatives(pattern).map(rooted).map((part) => ({
    matches: compile(part),
    tokens: part.match(/\*+|[^*]/g)!,
  }));
  return (path) => [path, ...capture(parts.find(({ matches }) => matches(path))!.tokens, path)];
}

function capture(tokens: readonly ByteString[], text: ByteString): ByteString[] {
  const characterLength = (at: number): number =>
    /^[\xc0-\xff][\x80-\xbf]{1,3}/.exec(text.slice(at, at + 4))?.[0].length ?? 1;
  // fits[n][at] says that the tokens from n on match the text from `at` on.
  const fits = Array.from({ length: tokens.length + 1 }, () => new Uint8Array(text.length + 2));
  fits[tokens.length][text.length] = 1;
  const passes = (token: ByteString, at: number): boolean => at < text.length && (token !== "*" || text[at] !== "/");
  const after = (token: ByteString, at: number): number => at + (token === "?" ? characterLength(at) : 1);
  for (let n = tokens.length - 1; n >= 0; n--) {
    const token = tokens[n];
    for (let at = text.length; at >= 0; at--) {
      if (token[0] === "*") fits[n][at] = fits[n + 1][at] | (passes(token, at) ? fits[n][at + 1] : 0);
      else if (at < text.length && (token === "?" || token === text[at])) fits[n][at] = fits[n + 1][after(token, at)];
    }
  }
  let at = 0;
  return tokens.flatMap((token, n) => {
    const start = at;
    if (token[0] !== "*") at = after(token, at);
    else while (passes(token, at) && fits[n][at + 1]) at++;
    return token[0] === "*" ? [text.slice(start, at)] : [];
  });
}

/** For other texts, such as a host or a user agent. */
export function textPattern(pattern: string): Matcher {
  return anyOf(alternatives(pattern));
}

function alternatives(pattern: string): ByteString[] {
  return toByteString(pattern).split("|").filter((part) => part !== "");
}

function anyOf(parts: readonly ByteString[]): Matcher {
  const matchers = parts.map(compile);
  return matchers.length === 1 ? matchers[0] : (text) => matchers.some((matches) => matches(text));
}

/** Compares the literal prefix and suffix first. That rejects most texts, and is all that common patterns need. */
function compile(pattern: ByteString): Matcher {
  const first = pattern.search(/[*?]/);
  if (first < 0) return (text) => text === pattern;
  const last = Math.max(pattern.lastIndexOf("*"), pattern.lastIndexOf("?"));
  const [prefix, middle, suffix] = [pattern.slice(0, first), pattern.slice(first, last + 1), pattern.slice(last + 1)];
  const matchesMiddle = middle === "**" ? undefined : middleMatcher(middle);
  return (text) =>
    text.length >= prefix.length + suffix.length && text.endsWith(suffix) && text.startsWith(prefix) &&
    (matchesMiddle === undefined || matchesMiddle(text.slice(prefix.length, text.length - suffix.length)));
}

/** The literal parts must occur in their order. Where only `**` lies between them, that is all there is to check. */
function middleMatcher(pattern: ByteString): Matcher {
  const literals = pattern.split(/[*?]+/).filter((literal) => literal !== "");
  const matchesExactly = /[*?]/.test(pattern.replace(/\*{2,}/g, "")) ? simulate(pattern) : undefined;
  return (text) => {
    let at = 0;
    for (const literal of literals) {
      if ((at = text.indexOf(literal, at)) < 0) return false;
      at += literal.length;
    }
    return matchesExactly === undefined || matchesExactly(text);
  };
}

/** Simulates the pattern as an NFA, so it never backtracks. */
function simulate(pattern: ByteString): Matcher {
  const steps = pattern.match(/\*+|[^*]/g)!.map((token) =>
    token === "?" ? ANY_CHARACTER : token === "*" ? ANY_NAME : token[0] === "*" ? ANYTHING : token.charCodeAt(0)
  );
  // reached[n] says that the first n steps match the text so far.
  let reached = new Uint8Array(steps.length + 1);
  let next = new Uint8Array(steps.length + 1);
  const passEmptyRuns = (): void => steps.forEach((step, n) => step <= ANY_NAME && (reached[n + 1] |= reached[n]));

  return (text) => {
    reached.fill(0)[0] = 1;
    passEmptyRuns();
    for (let at = 0, unfinished = 0; at < text.length; at++) {
      const byte = text.charCodeAt(at);
      // A `?` takes a whole UTF-8 character: its first byte, then those that continue it.
      const continues = unfinished > 0 && (byte & 0xc0) === 0x80;
      unfinished = continues ? unfinished - 1 : Math.clz32(~byte << 24) - 1;
      next.fill(0);
      for (let n = 0; n < steps.length; n++) {
        const step = steps[n];
        if (step === ANY_CHARACTER) next[n + 1] |= continues ? reached[n + 1] : reached[n];
        else if (step === ANYTHING || (step === ANY_NAME && byte !== SLASH)) next[n] |= reached[n];
        else if (step === byte) next[n + 1] |= reached[n];
      }
      [reached, next] = [next, reached];
      passEmptyRuns();
    }
    return reached[steps.length] === 1;
  };
}
