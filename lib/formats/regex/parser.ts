/** Parses JavaScript's syntax without the `u` flag, including Annex B. RegExp has already validated the source. */

import { byteSetOf } from "./byte_set.ts";
import type { Assertion, Node, RegexTree } from "./regex_tree.ts";

const CLASS = String.raw`\[(?:[^\]\\]|\\[^])*\]`;
/** Finds the capturing groups, and skips parentheses that are escaped or in a class. */
const GROUPS = new RegExp(String.raw`\\[^]|${CLASS}|(\()(?:(?!\?)|\?<(?![=!])([^>]+)>)`, "g");
const ESCAPE = String.raw`\\(?:[0-3][0-7]{0,2}|[4-7][0-7]?|x[\da-fA-F]{2}|u[\da-fA-F]{4}|c[a-zA-Z]|[^c])`;
/** Anything that matches exactly one character. */
const ATOM = new RegExp(`${CLASS}|${ESCAPE}|[^]`, "y");
const ASSERTION = /[$^]|\\[bB]/y;
const LOOKAROUND = /\(\?(<?)([=!])/y;
const NON_CAPTURING = /\(\?([ims]*)-?([ims]*):/y;
const CAPTURING = /\((?:\?<[^>]+>)?/y;
const NUMBERED_REFERENCE = /\\([1-9]\d*)/y;
const NAMED_REFERENCE = /\\k<([^>]+)>/y;
const QUANTIFIER = /(?:([*+?])|\{(\d+)(,?)(\d*)\})(\??)/y;

function unescapeName(name: string): string {
  return name.replace(
    /\\u(?:\{(\w+)\}|(\w{4}))/g,
    (_, long, short) => String.fromCodePoint(parseInt(long ?? short, 16)),
  );
}

/** Inside `(?m:...)`, `^` and `$` match where the neighbouring byte, if there is one, is a line terminator. */
function lineBoundary(isBehind: boolean): Node {
  return { kind: "lookaround", isBehind, isNegated: true, body: { kind: "byte", set: byteSetOf(".", "") } };
}

export function parse(source: string, outerFlags: string): RegexTree {
  // A reference may come before its group. Without such a group, `\1` is an octal escape and `\k` a letter.
  const names = [...source.matchAll(GROUPS)].filter(([, opening]) => opening).map(([, , name]) =>
    name && unescapeName(name)
  );
  let at = 0;
  let nextGroup = 1;
  let hasBackreference = false;

  function take(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = at;
    const match = pattern.exec(source);
    at += match?.[0].length ?? 0;
    return match;
  }

  /** Also consumes the closing parenthesis. */
  function alternation(flags: string): Node {
    const options: Node[] = [];
    do {
      const items: Node[] = [];
      while (at < source.length && source[at] !== "|" && source[at] !== ")") items.push(term(flags));
      options.push(items.length === 1 ? items[0] : { kind: "sequence", items });
    } while (source[at++] === "|");
    return options.length === 1 ? options[0] : { kind: "alternation", options };
  }

  function term(flags: string): Node {
    const firstGroup = nextGroup;
    const body = source[at] === "(" ? group(flags) : backreference(flags) ?? atom(flags);
    const quantifier = take(QUANTIFIER);
    if (!quantifier) return body;
    const [, sign, least, comma, most, lazy] = quantifier;
    const min = sign ? Number(sign === "+") : Number(least);
    const max = sign === "?" ? 1 : sign || (comma && !most) ? Infinity : Number(most || least);
    return { kind: "repeat", body, min, max, isGreedy: !lazy, groups: [firstGroup, nextGroup] };
  }

  function group(flags: string): Node {
    const look = take(LOOKAROUND);
    if (look) {
      return { kind: "lookaround", isBehind: look[1] === "<", isNegated: look[2] === "!", body: alternation(flags) };
    }
    const [opening, added, removed] = take(NON_CAPTURING) ?? [];
    if (opening) return alternation([...new Set(flags + added)].filter((flag) => !removed!.includes(flag)).join(""));
    take(CAPTURING);
    return { kind: "group", number: nextGroup++, body: alternation(flags) };
  }

  function backreference(flags: string): Node | undefined {
    if (source[at] !== "\\") return undefined;
    const start = at;
    const number = Number(take(NUMBERED_REFERENCE)?.[1]);
    const wanted = number ? "" : unescapeName(take(NAMED_REFERENCE)?.[1] ?? "");
    const groups = names.flatMap((name, index) => index + 1 === number || name === wanted ? [index + 1] : []);
    if (groups.length === 0) {
      at = start;
      return undefined;
    }
    hasBackreference = true;
    return { kind: "backreference", groups, ignoreCase: flags.includes("i") };
  }

  function atom(flags: string): Node {
    const which = take(ASSERTION)?.[0] as Assertion | undefined;
    if (flags.includes("m") && (which === "^" || which === "$")) return lineBoundary(which === "^");
    if (which) return { kind: "assertion", which };
    const [text] = take(ATOM)!;
    // Before a `c` that starts no control escape, a backslash stands for itself.
    return { kind: "byte", set: byteSetOf(text === "\\" ? "\\\\" : text, flags) };
  }

  return { root: alternation(outerFlags), groupCount: names.length, hasBackreference };
}
