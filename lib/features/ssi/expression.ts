/** The conditions of `if` and `elif`, in Apache's classic syntax. A variable's value is never read as syntax. */

import { BoundedMap } from "../../base/bounded_map.ts";
import { type Budget, BudgetExceeded } from "../../formats/regex/budget.ts";
import { Regex } from "../../formats/regex/regex.ts";
import { type ByteString, ownCopy } from "../../platform/byte_string.ts";
import { DirectiveError } from "./directives.ts";

const TOKEN =
  /\s*(?:(&&|\|\||[!<>=]=?|[()])|'((?:[^'\\]|\\[^])*)'|"((?:[^"\\]|\\[^])*)"|\/((?:[^/\\]|\\[^])*)\/(i?)|([^\s&|!<>=()'"]+))/gy;
const MAX_TOKENS = 500;

const COMPARISONS: Readonly<Record<string, (a: ByteString, b: ByteString) => boolean>> = {
  "=": (a, b) => a === b,
  "==": (a, b) => a === b,
  "!=": (a, b) => a !== b,
  "<": (a, b) => a < b,
  "<=": (a, b) => a <= b,
  ">": (a, b) => a > b,
  ">=": (a, b) => a >= b,
};

const MAX_CACHED = 256;
/** A page is parsed again for each request, but its regular expressions stay the same. */
const compiled = new BoundedMap<string, Regex>(MAX_CACHED);

function regexOf(source: ByteString, flags: string): Regex {
  const key = `${flags}/${source}`;
  if (!compiled.has(key)) {
    compiled.set(ownCopy(key), new Regex(ownCopy(source), flags));
  }
  return compiled.get(key)!;
}

/** `expand` substitutes the variables in one word. */
export function evaluate(expression: ByteString, expand: (text: ByteString) => ByteString, budget: Budget): boolean {
  const malformed = (): DirectiveError => new DirectiveError("a malformed condition");
  const tokens = [...expression.matchAll(TOKEN)];
  if (tokens.length > MAX_TOKENS || tokens.map(([text]) => text).join("") !== expression.trimEnd()) throw malformed();
  let at = 0;
  const accept = (operator: string): boolean => tokens[at]?.[1] === operator && ++at > 0;
  const word = (): ByteString | undefined => tokens[at]?.[2] ?? tokens[at]?.[3] ?? tokens[at]?.[6];

  /** Consecutive words form one string. */
  function text(): ByteString {
    const words: ByteString[] = [];
    for (; word() !== undefined; at++) words.push(expand(word()!));
    if (words.length === 0) throw malformed();
    return words.join(" ");
  }

  function matches(subject: ByteString): boolean {
    const [, , , , source, flags] = tokens[at++];
    try {
      return regexOf(source, flags).exec(subject, budget) !== undefined;
    } catch (error) {
      throw error instanceof BudgetExceeded ? new DirectiveError(error.message) : malformed();
    }
  }

  function comparison(): boolean {
    if (accept("!")) return !comparison();
    if (accept("(")) {
      const value = either();
      if (!accept(")")) throw malformed();
      return value;
    }
    const left = text();
    const operator = Object.keys(COMPARISONS).find(accept);
    if (!operator) return left !== "";
    if (tokens[at]?.[4] === undefined) return COMPARISONS[operator](left, text());
    if (/[<>]/.test(operator)) throw malformed();
    return matches(left) !== (operator === "!=");
  }

  function both(): boolean {
    let value = comparison();
    while (accept("&&")) value = comparison() && value;
    return value;
  }

  function either(): boolean {
    let value = both();
    while (accept("||")) value = both() || value;
    return value;
  }

  const value = either();
  if (at < tokens.length) throw malformed();
  return value;
}
