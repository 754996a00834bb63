/** Compiles URL toolkits into rewrite rules. Calls are inlined, and every jump becomes a `skip`. */

import type { Translation } from "../common/dialect.ts";
import { applyDirective, type ImportedValues, type Translators } from "../common/importer.ts";
import { withoutVariables } from "../common/foreign_patterns.ts";
import { toJavaScript, toPattern } from "../common/posix_regex.ts";
import { type Group, number, recordFor } from "./hiawatha_reader.ts";
import { period } from "./hiawatha_rules.ts";

/** The condition of a rewrite rule: its title and its other keys. */
interface Condition {
  readonly title?: string;
  readonly keys?: ImportedValues;
  /** For Match: the regular expression that a replacement refers to. */
  readonly expression?: { readonly source: string; readonly flags: string; readonly posix: string };
}

/** A jump target. Its rule index is set when the compiler reaches it. */
interface Label {
  at?: number;
}

interface Step extends Condition {
  readonly out: Translation;
  readonly jump?: Label;
}

/** The line that is being compiled. */
interface Line {
  readonly program: ToolkitProgram;
  /** The call stack of toolkits. */
  readonly stack: readonly Group[];
  /** The labels of the following lines. The last one is the end of the toolkit. */
  readonly labels: readonly Label[];
}

const MAX_RULES = 1000;
const MAX_LOOPS = 20;
const ALWAYS: Condition = {};

/** A backslash escapes a space. */
function wordsOf(value: string): string[] {
  return value.split(/(?<!\\)\s+/).filter(Boolean);
}

function expressionOf(posix: string, out: Translation): string {
  return toJavaScript(posix) ?? out.refuse(`${posix} is no valid regular expression`);
}

function isAnchored(source: string): boolean {
  return source.startsWith("^") && !source.includes("|") || /^\^[^|()]*(\([^()]*\)[^|()]*)*$/.test(source);
}

/** tavi's expressions are anchored at the start, but Hiawatha's match anywhere. */
function unanchored(source: string, flags: string): string {
  return `^${flags}${isAnchored(source) ? source.slice(1) : `.*(?:${source})`}`;
}

function match(flags: string): Translators<Line>[string] {
  return (value, out, line) => {
    const [given = "", ...action] = wordsOf(value);
    const posix = given.replace(/^!/, "");
    const source = expressionOf(posix, out);
    const title = (posix === given ? "" : "!") + unanchored(source, flags);
    const expression = posix === given ? { source, flags, posix } : undefined;
    addAction({ title, keys: { "with-query": "true" }, expression }, action, out, line);
  };
}

/** Hiawatha replaces only the matched part, so the text around it has to be captured. */
function replacing({ expression }: Condition, replacement = "", out: Translation): [Condition, string] {
  const { source, flags } = expression ?? out.refuse("only a Match without ! has something to replace");
  const shift = isAnchored(source) ? 0 : 1;
  const last = new RegExp(`${source}|`).exec("")!.length + shift;
  const reachesEnd = !source.includes("|") && /(?<!\\)(\$|\.\*\)*)$/.test(source);
  if (last > (reachesEnd ? 10 : 9) || /\\\d/.test(source)) out.refuse("it has too many groups, or refers back to one");
  const text = replacement.split(/\$(\d)/).map((part, at) => at % 2 ? `$${+part + shift}` : withoutVariables(part));
  const title = `^${flags}${shift ? `(.*?)(?:${source})` : source.slice(1)}${reachesEnd ? "" : "(.*)"}`;
  const isElsewhere = /^\w+:\/\//.test(replacement);
  return [{ title }, `${shift && !isElsewhere ? "$1" : ""}${text.join("")}${reachesEnd ? "" : `$${last}`}`];
}

type Action = (condition: Condition, words: readonly string[], out: Translation, line: Line) => unknown;

const ACTIONS: Readonly<Record<string, Action>> = {
  ban: (condition, [seconds = ""], out, { program }) => {
    program.ban(number(seconds, out));
    program.add(out, condition, { ban: "true" });
  },
  call: (condition, [id = ""], out, line) => line.program.callIf(condition, id, out, line.stack, false),
  denyaccess: (condition, _, out, { program }) => program.add(out, condition, { deny: "true" }),
  exit: (condition, _, out, { program }) => program.add(out, condition),
  expire: (condition, words, out, line) => {
    const pattern = condition.expression && toPattern(condition.expression.posix);
    if (pattern) line.program.expiries.push([pattern, period(words.join(" "), out), out]);
    else out.warn("Expire needs an expression that can be written as a pattern");
    if (/^(exit|return)$/i.test(words.at(-1)!)) addAction(condition, words.slice(-1), out, line);
  },
  goto: (condition, [id = ""], out, line) => line.program.callIf(condition, id, out, line.stack, true),
  notfound: (condition, _, out, { program }) => program.add(out, condition, { deny: "true" }),
  omitrequestlog: (_, __, out) => out.warn("all of a host's requests are logged, or none"),
  redirect: (condition, words, out, { program }) => {
    const code = /^30\d$/.test(words[0]) ? words[0] : "301";
    const url = words.at(-1) ?? out.refuse("Redirect needs a URL");
    const [when, redirect] = condition.expression ? replacing(condition, url, out) : [{}, withoutVariables(url)];
    program.add(out, { ...condition, ...when }, { redirect, ...code !== "301" && { code } });
  },
  return: (condition, _, out, { program, labels }) => program.add(out, condition, {}, labels.at(-1)),
  rewrite: (condition, [replacement, ...rest], out, { program, labels }) => {
    const [when, to] = replacing(condition, replacement, out);
    const loops = /^\d/.test(rest[0] ?? "") ? Math.min(MAX_LOOPS, number(rest.shift()!, out)) : 1;
    const jump = { continue: labels[0], return: labels.at(-1) }[rest[0]?.toLowerCase()];
    if (loops === 1) return program.add(out, { ...condition, ...when }, { to }, jump);
    program.add(out, { ...condition, title: `!${condition.title}` }, {}, labels[0]);
    for (let n = 0; n < loops; n++) program.add(out, { ...condition, ...when }, { to, then: "continue" });
    program.add(out, ALWAYS, {}, jump);
  },
  skip: (condition, [count = ""], out, { program, labels }) =>
    program.add(out, condition, {}, labels[number(count, out)] ?? labels.at(-1)),
  use: (condition, [url = ""], out, { program }) =>
    program.add(out, condition, { "with-query": "true", "to": withoutVariables(url) }),
  usefastcgi: (_, __, out) => out.cannotKeep("a rule cannot choose a backend; give its URLs a fastcgi section"),
};

function addAction(condition: Condition, [name = "", ...words]: readonly string[], out: Translation, line: Line): void {
  if (!Object.hasOwn(ACTIONS, name.toLowerCase())) out.refuse(`there is no action "${name}"`);
  ACTIONS[name.toLowerCase()](condition, words, out, line);
}

function overTls(value: string, out: Translation, line: Line): void {
  addAction({ keys: { tls: "true" } }, wordsOf(value), out, line);
}

const PRESENCES = { exists: "true", isfile: "file", isdir: "directory", notfound: "false" };

export const TOOLKIT: Translators<Line> = {
  Match: match(""),
  MatchCI: match("(?i)"),
  Do: (value, out, line) => addAction(ALWAYS, wordsOf(value), out, line),
  Call: (value, out, line) => addAction(ALWAYS, ["call", value], out, line),
  Skip: (value, out, line) => addAction(ALWAYS, ["skip", value], out, line),
  UseTLS: overTls,
  UseSSL: overTls,
  Method: (value, out, line) => {
    const [method, ...action] = wordsOf(value);
    addAction({ keys: { method: method?.toUpperCase() } }, action, out, line);
  },
  RequestURI: (value, out, line) => {
    const [what = "", ...action] = wordsOf(value);
    const exists = PRESENCES[what.toLowerCase() as keyof typeof PRESENCES] ?? out.refuse(`there is no test "${what}"`);
    addAction({ keys: { exists } }, action, out, line);
  },
  Header: (value, out, line) => {
    const [name, given = "", ...action] = wordsOf(value);
    if (name === "*") return out.cannotKeep("a rule can match a header only by its name");
    const test = given.replace(/^(!?)(.*)/s, (_, not, posix) => not + unanchored(expressionOf(posix, out), "(?i)"));
    // In Hiawatha, a missing header matches no pattern, not even one that matches the empty string.
    const isThere = given.startsWith("!") || !new RegExp(expressionOf(given, out)).test("") ? [] : [`${name}: ^.`];
    addAction({ keys: { header: [`${name}: ${test}`, ...isThere] } }, action, out, line);
  },
  TotalConnections: (_, out) => out.cannotKeep("no rule depends on the load; see challenge-above"),
};

export class ToolkitProgram {
  readonly expiries: [pattern: string, seconds: number, out: Translation][] = [];
  private readonly steps: Step[] = [];

  constructor(private readonly groups: readonly Group[], readonly ban: (seconds: number) => void) {}

  /** A rule with no action and no jump stops all rewriting. */
  add(out: Translation, { title, keys }: Condition, more: Condition["keys"] = {}, jump?: Label): void {
    if (this.steps.length === MAX_RULES) out.refuse(`the toolkits come to more than ${MAX_RULES} rules`);
    this.steps.push({ out, title, keys: { ...keys, ...more }, jump });
  }

  call(id: string, out: Translation, stack: readonly Group[] = []): void {
    const toolkit = recordFor(this.groups, "ToolkitId", id, out);
    if (stack.includes(toolkit)) out.refuse(`the toolkit ${id} calls itself`);
    const lines = toolkit.directives.filter(({ name }) => name.toLowerCase() !== "toolkitid");
    const labels = lines.map((): Label => ({}));
    lines.forEach(({ name, value, origin }, n) => {
      const line = { program: this, stack: [...stack, toolkit], labels: labels.slice(n) };
      applyDirective(TOOLKIT, name, value, out.at(origin, name), line);
      labels[n].at = this.steps.length;
    });
  }

  callIf(condition: Condition, id: string, out: Translation, stack: readonly Group[], thenExits: boolean): void {
    const [start, end]: Label[] = [{}, {}];
    if (condition !== ALWAYS) {
      this.add(out, condition, {}, start);
      this.add(out, ALWAYS, {}, end);
    }
    start.at = this.steps.length;
    this.call(id, out, stack);
    if (thenExits) this.add(out, ALWAYS);
    end.at = this.steps.length;
  }

  write(): void {
    this.steps.forEach(({ out, title = "**", keys = {}, jump }, n) => {
      const rule = out.section("rewrite", title);
      rule.setAll(keys);
      if (!jump || jump.at === this.steps.length) return;
      if (jump.at === n + 1) rule.set("then", "continue");
      else rule.set("skip", String(jump.at! - n - 1));
    });
  }
}
