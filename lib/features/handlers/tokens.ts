/** Just enough of JavaScript's grammar to tell code from comments, strings and regular expressions. */

export interface Token {
  readonly kind: "space" | "comment" | "string" | "word" | "literal" | "mark";
  readonly text: string;
}

const PLAIN: readonly (readonly [Token["kind"], RegExp])[] = [
  ["space", /\s+/y],
  ["comment", /\/\/.*|\/\*[^]*?(?:\*\/|$)/y],
  ["string", /"(?:[^"\\\n]|\\[^])*"|'(?:[^'\\\n]|\\[^])*'/y],
  ["word", /[\w$\u0080-\uffff]+/y],
];
const REGULAR_EXPRESSION = /\/(?:[^/\\[\n]|\\.|\[(?:[^\]\\\n]|\\.)*\])+\//y;
/** From the start of a template literal, or the end of an expression in it, to its end or the next expression. */
const TEMPLATE_TEXT = /[`}](?:[^`\\$]|\\[^]|\$(?!\{))*(?:`|\$\{)?/y;
/** After these, a slash starts a regular expression. After anything else, it is a division. */
const BEFORE_OPERAND = /^(?:[^\w)\]"'`\u0080-\uffff]|return|typeof|case|in|of|else|yield|await|void|throw|)$|\$\{$/;

/** Joining the tokens' texts gives the source again. */
export function* tokens(source: string): Generator<Token> {
  /** For each open brace: whether it belongs to a template literal. */
  const braces: boolean[] = [];
  let last = "";

  function tokenAt(at: number): Token {
    function match(pattern: RegExp): string | undefined {
      pattern.lastIndex = at;
      return pattern.exec(source)?.[0];
    }

    for (const [kind, pattern] of PLAIN) {
      const text = match(pattern);
      if (text) return { kind, text };
    }
    const mark = source[at];
    if (mark === "`" || (mark === "}" && braces.pop())) {
      const text = match(TEMPLATE_TEXT)!;
      if (text.endsWith("${")) braces.push(true);
      return { kind: "literal", text };
    }
    if (mark === "{") braces.push(false);
    const expression = mark === "/" && BEFORE_OPERAND.test(last) ? match(REGULAR_EXPRESSION) : undefined;
    return expression ? { kind: "literal", text: expression } : { kind: "mark", text: mark };
  }

  for (let at = 0; at < source.length;) {
    const token = tokenAt(at);
    if (token.kind !== "space" && token.kind !== "comment") last = token.text;
    at += token.text.length;
    yield token;
  }
}
