/** Parses the syntax of tavi.conf, which is the same as merecat.conf's. This file knows no setting by name. */

import { ConfigError } from "./config_errors.ts";

export interface Assignment {
  readonly kind: "assignment";
  /** In lower case. */
  readonly name: string;
  readonly value: string | readonly string[];
  /** Written with `+=`. */
  readonly appends?: boolean;
  readonly origin: string;
}

export interface Block {
  readonly kind: "block";
  readonly name: string;
  readonly title: string | undefined;
  readonly body: readonly Statement[];
  readonly origin: string;
}

/** A comment on another server's option that has no equivalent. It is a note if nothing is lost, else a warning. */
export interface Remark {
  readonly kind: "warning" | "note";
  /** Without that option, something that was denied becomes accessible. */
  readonly dropsRestriction?: boolean;
  readonly text: string;
  readonly origin: string;
}

export type Statement = Assignment | Block | Remark;

interface Token {
  readonly kind: "word" | "quoted" | "=" | "+=" | "{" | "}" | "," | "end";
  readonly text: string;
  readonly line: number;
}

const MAX_DEPTH = 8;
const SKIPPED = /\s+|\\\n|(?:#|\/\/).*|\/\*[^]*?\*\//y;
const PUNCTUATION = /\+=|[={},]/y;
const QUOTED = /"((?:[^"\\\n]|\\[^])*)"|'((?:[^'\\\n]|\\[^])*)'/y;
const WORD = /(?:[^\s"'#={},+\u201c\u201d\u2018\u2019]|\+(?!=))+/y;

function tokenize(text: string, file: string): Token[] {
  const tokens: Token[] = [];
  let at = 0;
  let line = 1;
  const take = (pattern: RegExp): RegExpExecArray | null => {
    pattern.lastIndex = at;
    return pattern.exec(text);
  };
  while (at < text.length) {
    let match = take(SKIPPED);
    if (!match) {
      if ((match = take(PUNCTUATION))) tokens.push({ kind: match[0] as Token["kind"], text: match[0], line });
      else if ((match = take(QUOTED))) tokens.push({ kind: "quoted", text: unescape(match[1] ?? match[2]), line });
      else if (!text.startsWith("/*", at) && (match = take(WORD))) tokens.push({ kind: "word", text: match[0], line });
      else throw new ConfigError(`${file}:${line}`, unreadable(text[at]));
    }
    at += match[0].length;
    line += match[0].split("\n").length - 1;
  }
  tokens.push({ kind: "end", text: "the end of the file", line });
  return tokens;
}

function unreadable(character: string): string {
  if (character === "/") return `a comment that starts with /* is never closed; a pattern needs quotes`;
  return /["']/.test(character) ? "a quote is never closed" : `a typographic quote; use a plain " instead`;
}

/** Any other backslash is literal, as in a Windows path or a regular expression. */
function unescape(text: string): string {
  return text.replace(/\\(?:\n[ \t]*|(["'\\]))/g, "$1");
}

export function quote(text: string): string {
  return `"${text.replace(/["\\]/g, "\\$&")}"`;
}

function isText(token: Token): boolean {
  return token.kind === "word" || token.kind === "quoted";
}

export function parseStatements(text: string, file: string): Statement[] {
  const tokens = tokenize(text, file);
  let at = 0;
  const syntaxError = ({ line }: Token, cause: string): ConfigError => new ConfigError(`${file}:${line}`, cause);
  const accept = (kind: Token["kind"]): boolean => tokens[at].kind === kind && ++at > 0;

  function statements(opener: Token | undefined, depth: number): Statement[] {
    if (depth > MAX_DEPTH) throw syntaxError(opener!, "sections are nested too deeply");
    const body: Statement[] = [];
    while (!accept(opener ? "}" : "end")) {
      if (tokens[at].kind === "end") throw syntaxError(opener!, `the section "${opener!.text}" is never closed with }`);
      if (!accept(",")) body.push(statement(depth));
    }
    return body;
  }

  function statement(depth: number): Statement {
    const first = tokens[at++];
    if (first.kind === "=") throw syntaxError(first, `a stray "="; a value that contains one needs quotes`);
    if (first.kind !== "word") throw syntaxError(first, `expected the name of a setting, not ${quote(first.text)}`);
    const common = { name: first.text.toLowerCase(), origin: `${file}:${first.line}` };
    const appends = accept("+=");
    if (appends || accept("=")) return { kind: "assignment", ...common, value: value(first), appends };
    const title = isText(tokens[at]) ? tokens[at++].text : undefined;
    if (accept("{")) return { kind: "block", ...common, title, body: statements(first, depth + 1) };
    throw syntaxError(first, `expected "=" after "${first.text}"; a value with a space or a comma needs quotes`);
  }

  function value(name: Token): string | string[] {
    if (isText(tokens[at]) && tokens[at].line === name.line) return tokens[at++].text;
    if (!accept("{")) throw syntaxError(name, `"${name.text}" has no value; an empty one is written ""`);
    const items: string[] = [];
    while (!accept("}")) {
      if (isText(tokens[at])) items.push(tokens[at++].text);
      else if (!accept(",")) throw syntaxError(name, `the list of "${name.text}" is never closed with }`);
    }
    return items;
  }

  return statements(undefined, 0);
}
