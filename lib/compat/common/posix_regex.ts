/** POSIX's extended regular expressions, as JavaScript's and as our patterns. */

const CLASSES: Readonly<Record<string, string>> = {
  alpha: "A-Za-z",
  alnum: "A-Za-z0-9",
  digit: "0-9",
  xdigit: "0-9A-Fa-f",
  lower: "a-z",
  upper: "A-Z",
  space: "\\s",
  blank: " \\t",
  punct: "!-/:-@\\[-`{-~",
  print: " -~",
  graph: "!-~",
  cntrl: "\\0-\\x1f\\x7f",
};
const BRACKETS = /\\.|\[(\^?)(\]?(?:\[:\w+:\]|[^\]])*)\]/gs;
const MAX_ALTERNATIVES = 64;

/** In POSIX's brackets a backslash is itself, and so is a `]` that comes first. Nothing if it is no valid expression. */
export function toJavaScript(expression: string): string | undefined {
  const source = expression.replace(BRACKETS, (all, negation?: string, members?: string) => {
    if (members === undefined) return /^\\[<>]$/.test(all) ? "\\b" : all;
    return `[${negation}${
      members.replace(/\[:(\w+):\]|[\\\][]/g, (mark, name) => name ? CLASSES[name] ?? "\\" : `\\${mark}`)
    }]`;
  });
  try {
    return new RegExp(source) && source;
  } catch {
    return undefined;
  }
}

/** The pattern that covers the paths in which the expression finds a match; nothing if no pattern does exactly. */
export function toPattern(expression: string): string | undefined {
  if (toJavaScript(expression) === undefined) return undefined;
  const tokens = expression.match(/\\.|\.[*+]|\[\^\/\]\*|./gs) ?? [];
  let at = 0;

  /** Each way through, with `^` and `$` as control characters. */
  function alternatives(): string[] | undefined {
    const done: string[] = [];
    let ways = [""];
    for (let token; (token = tokens[at]) !== undefined && token !== ")";) {
      at++;
      if (token === "|") {
        done.push(...ways);
        ways = [""];
        continue;
      }
      let next = token === "(" ? alternatives() : atom(token);
      if (!next || token === "(" && tokens[at++] !== ")") return undefined;
      // After a repetition, a `?` has no meaning that all agree on.
      if (tokens[at] === "?" && /[*+]$/.test(token)) return undefined;
      if (tokens[at] === "?" && ++at) next = ["", ...next];
      // Two runs side by side would read as one that takes slashes.
      if (next.some((more) => /^\*(?!\*)/.test(more)) && ways.some((way) => /(?<!\*)\*$/.test(way))) return undefined;
      ways = ways.flatMap((way) => next.map((more) => way + more));
      if (ways.length + done.length > MAX_ALTERNATIVES) return undefined;
    }
    return [...done, ...ways];
  }

  const ways = alternatives();
  if (ways?.some((way) => way.slice(0, -1).includes("\x02"))) return undefined;
  const parts = ways?.map((way) =>
    `${way.startsWith("\x01") ? way.slice(1) : `**${way}`}**`.replace("\x02**", "").replace(/\*{3,}/g, "**")
  );
  // A pattern gets a slash in front where it has none, which an expression does not.
  const isExact = (part: string): boolean => /^(\/|\*\*)/.test(part) && !/\p{Cc}|\s$/u.test(part);
  return at === tokens.length && parts?.every(isExact) ? [...new Set(parts)].join("|") : undefined;
}

function atom(token: string): string[] | undefined {
  const special = { "^": "\x01", "$": "\x02", ".": "?", ".*": "**", ".+": "?**", "[^/]*": "*" }[token];
  if (special) return [special];
  return /^([^\\*+?{[]|\\[^\w*?|<>])$/s.test(token) ? [token.slice(-1)] : undefined;
}
