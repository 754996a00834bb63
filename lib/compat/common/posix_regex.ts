/** Converts POSIX extended regular expressions to JavaScript's syntax, and to tavi's patterns. */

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

/** Returns undefined if the expression is invalid. In POSIX brackets, a backslash and a leading `]` are literal. */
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

/** Returns the pattern that matches exactly the same paths as the expression, or undefined if there is none. */
export function toPattern(expression: string): string | undefined {
  if (toJavaScript(expression) === undefined) return undefined;
  const tokens = expression.match(/\\.|\.[*+]|\[\^\/\]\*|./gs) ?? [];
  let at = 0;

  /** Expands the expression into its alternatives. Control characters represent `^` and `$`. */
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
      // Regular expression engines disagree about a `?` after a repetition.
      if (tokens[at] === "?" && /[*+]$/.test(token)) return undefined;
      if (tokens[at] === "?" && ++at) next = ["", ...next];
      // Two adjacent `*` would be read as `**`, which also matches slashes.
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
  // A pattern gets an implicit leading slash, but a regular expression does not.
  const isExact = (part: string): boolean => /^(\/|\*\*)/.test(part) && !/\p{Cc}|\s$/u.test(part);
  return at === tokens.length && parts?.every(isExact) ? [...new Set(parts)].join("|") : undefined;
}

function atom(token: string): string[] | undefined {
  const special = { "^": "\x01", "$": "\x02", ".": "?", ".*": "**", ".+": "?**", "[^/]*": "*" }[token];
  if (special) return [special];
  return /^([^\\*+?{[]|\\[^\w*?|<>])$/s.test(token) ? [token.slice(-1)] : undefined;
}
