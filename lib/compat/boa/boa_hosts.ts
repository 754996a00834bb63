/** Imports one host of Boa or Hydra. In both, the first alias wins, and Allow and Deny match file paths, not URLs. */

import fs from "node:fs";
import { join } from "@std/path";
import { isBelow, withoutLastSlash } from "../../base/slashes.ts";
import { localUsers } from "../../platform/process/users.ts";
import type { Translation } from "../common/dialect.ts";
import { kindOf } from "../common/local_files.ts";
import { withoutVariables } from "../common/foreign_patterns.ts";

export interface DirectiveValue {
  readonly value: string;
  readonly out: Translation;
}

export interface Mapping {
  readonly kind: "alias" | "script-alias" | "redirect";
  readonly from: string;
  readonly to: string;
  readonly out: Translation;
}

interface Rule {
  readonly allows: boolean;
  readonly glob: string;
  readonly out: Translation;
}

export interface BoaHost {
  root?: DirectiveValue;
  userDirectory?: DirectiveValue;
  /** A value for `host-directory`. */
  template?: string;
  readonly mappings: Mapping[];
  readonly rules: Rule[];
}

/** A wildcard, a bracket class, or one character, which may be escaped. `NAME` matches any run without a slash. */
type Token = string;
const NAME = "[^/]*";
/** A placeholder for a directory name that depends on the request. */
const UNKNOWN = "\0";

/** The URLs that are served from one file or directory. */
interface Zone {
  readonly prefix: readonly Token[];
  readonly target: string;
  /** The existing directories that a path with a placeholder can stand for. */
  readonly instances?: () => string[];
  readonly rules: readonly Rule[];
}

export function newHost(): BoaHost {
  return { mappings: [], rules: [] };
}

function literal(text: string): Token[] {
  return Array.from(text, (character) => `\\${character}`);
}

function sourceOf(token: Token): string {
  if (token === "*" || token === "?") return token === "*" ? ".*" : ".";
  if (token.length > 2 && token[0] === "[") return token.replace(/^\[!/, "[^").replace(/^(\[\^?)\]/, "$1\\]");
  return token.replace(/^\\(?=.)/s, "").replace(/[\\^$.*+?()[\]{}|]/, "\\$&");
}

/** A rewrite rule's title: a pattern if one can express it, and otherwise a regular expression. */
function titleOf(alternatives: readonly (readonly Token[])[]): string {
  if (alternatives.flat().some((token) => token !== NAME && /^\[.|^\\[*?]|^\\?[|\s]/s.test(token))) {
    return `^(?:${alternatives.map((tokens) => tokens.map(sourceOf).join("")).join("|")})$`;
  }
  const plain = (token: Token): string => token === NAME ? "*" : token === "*" ? "**" : token.replace(/^\\/, "");
  return alternatives.map((tokens) => tokens.map(plain).join("")).join("|");
}

/** The possible remainders of a glob after it has consumed `text`. Wildcards match slashes, as in plain fnmatch. */
function remainders(glob: string, text: string): Token[][] {
  const tokens = glob.replace(/\*+/g, "*").match(/\[[!^]?\]?[^\]]*\]|\\?./gsu) ?? [];
  const widened = (positions: number[]): number[] => [
    ...new Set(positions.flatMap((n) => tokens[n] === "*" ? [n, n + 1] : n)),
  ];
  let positions = widened([0]);
  for (const character of text) {
    const fits = (n: number): boolean => n < tokens.length && new RegExp(sourceOf(tokens[n]), "s").test(character);
    positions = widened(positions.filter(fits).map((n) => tokens[n] === "*" ? n : n + 1));
  }
  // The last `*` that was reached subsumes all earlier positions, and the one just after it.
  const star = Math.max(-2, ...positions.filter((n) => tokens[n] === "*"));
  return positions.filter((n) => n === star || n > star + 1).sort((a, b) => a - b).map((n) => tokens.slice(n));
}

/** The URLs below `prefix` whose files match a glob. */
function urlsOf(glob: string, prefix: readonly Token[], target: string): Token[][] {
  const isWhole = prefix.length > 0 && remainders(glob, target).some((rest) => rest.every((token) => token === "*"));
  const below = kindOf(target) === "file" ? [] : remainders(glob, join(target, "/"));
  return [...isWhole ? [[...prefix]] : [], ...below.map((rest) => [...prefix, "/", ...rest])];
}

function whole(prefix: readonly Token[]): string {
  return prefix.length === 0 ? "**" : titleOf([prefix, [...prefix, "/", "*"]]);
}

/** The titles of a zone's rules, each with whether it allows. */
function decisionsOf({ prefix, target, instances, rules }: Zone): [title: string, allows: boolean][] {
  const others = rules.length > 0 && instances ? instances() : [];
  const decisions = rules.flatMap(({ allows, glob, out }): [string, boolean][] => {
    const title = titleOf(urlsOf(glob, prefix, target));
    const odd = others.find((other) => titleOf(urlsOf(glob, prefix, other)) !== title);
    if (odd) {
      out[allows ? "warn" : "cannotKeep"](`it singles out ${odd}, but tavi has one set of rules for them all`);
    }
    return title === "" || odd && allows ? [] : [[title, allows]];
  });
  return decisions.slice(0, decisions.findLastIndex(([, allows]) => !allows) + 1);
}

function subdirectories(path: string): string[] {
  if (kindOf(path) !== "directory") return [];
  return fs.readdirSync(path).map((name) => join(path, name)).filter((path) => kindOf(path) === "directory");
}

function covers(outer: string, inner: string): boolean {
  return outer.endsWith("/") ? inner.startsWith(outer) : isBelow(outer, inner);
}

/** Drops the mappings that an earlier one shadows. Among the rest, the first match is also the longest prefix. */
function reachable(mappings: readonly Mapping[]): Mapping[] {
  return mappings.filter(({ kind, from, out }, index) => {
    const earlier = mappings.slice(0, index).find((other) =>
      covers(other.from, from) || other.from === `${from}/` && kind !== "redirect" && other.kind !== "redirect"
    );
    if (earlier) out.note(`it has no effect, since the line for ${earlier.from} matches first`);
    return !earlier;
  });
}

function writeRedirect({ from, to, out: { origin } }: Mapping, earlier: readonly Mapping[], out: Translation): void {
  const source = (path: string): string => literal(path).map(sourceOf).join("");
  const spared = earlier.filter((other) => other.kind !== "redirect" && covers(from, other.from))
    .map((other) => `(?!${source(other.from)}${other.from.endsWith("/") ? "" : "(?:/|$)"})`);
  const title = spared.length === 0 && from.endsWith("/") && !/[*?|\s]/.test(from)
    ? `${from}**`
    : `^${spared.join("")}${source(from)}(${from.endsWith("/") ? ".*" : "/.*|"})$`;
  out.at(origin).section("rewrite", title).set("redirect", `${withoutVariables(to)}$1`).set("code", "302");
}

/** Returns the alias's zone. If tavi cannot have the alias, its URLs are denied, so that they serve nothing else. */
function writeAlias(mapping: Mapping, rules: readonly Rule[], out: Translation, scripts: readonly string[]): Zone {
  const { kind, from, to, out: line } = mapping;
  const zone = { prefix: literal(withoutLastSlash(from)), target: to };
  const denying = (glob: string): Rule => ({ allows: false, glob, out: line });
  const problem = /^\/$|[*?|=]/.test(from) ? `tavi has no alias for ${from}` : !kindOf(to) && `there is no ${to}`;
  if (problem) {
    line.warn(`${problem}, so these URLs are refused`);
    return { ...zone, rules: [denying("*")] };
  }
  out.at(line.origin).set(kind, `${withoutLastSlash(from)}=${to}`);
  // Boa runs no scripts below an Alias.
  if (kind === "alias") return { ...zone, rules: [...scripts.map((extension) => denying(`*.${extension}`)), ...rules] };
  if (scripts.length > 0) {
    out.section("location", `${withoutLastSlash(from)}|${withoutLastSlash(from)}/**`).set("path-info", "true");
  }
  return { ...zone, rules: [] };
}

function writeUsers(
  { value, out: line }: DirectiveValue,
  { rules }: BoaHost,
  out: Translation,
  runsScripts: boolean,
): Zone {
  const name = value.replace(/^\/+|\/+$/g, "");
  out.at(line.origin).set("user-directory", name);
  if (runsScripts) out.set("user-scripts", "true");
  return {
    prefix: ["/", "~", NAME],
    target: join("/home", UNKNOWN, name),
    instances: () => localUsers().map(({ home }) => join(home, name)).filter(kindOf),
    rules,
  };
}

function writeRoot({ root, template, rules, mappings }: BoaHost, out: Translation): Zone {
  // tavi needs a document root, even if nothing is served from it.
  out.set("directory", root?.value ?? out.context.directory);
  if (!root) {
    for (const mapping of mappings.filter(({ to }) => covers(out.context.directory, to))) {
      mapping.out.warn("it lies in the closed directory that stands in for DocumentRoot; name an empty one instead");
    }
    return { prefix: [], target: "/", rules: [{ allows: false, glob: "*", out }] };
  }
  if (!template) return { prefix: [], target: root.value, rules };
  out.set("virtual-host", "true").set("host-directory", template);
  const shared = join(root.value, "cgi-bin");
  if (kindOf(shared)) root.out.cannotKeep(`tavi would give every host ${shared} as /cgi-bin; move it elsewhere`);
  const levels = template.split("/");
  return {
    prefix: [],
    target: join(root.value, ...levels.map(() => UNKNOWN)),
    instances: () => levels.reduce((paths) => paths.flatMap(subdirectories), [root.value]),
    rules,
  };
}

/** `scripts` has the file extensions of scripts. */
export function writeHost(host: BoaHost, out: Translation, scripts: readonly string[]): void {
  const mappings = reachable(host.mappings);
  const root = writeRoot(host, out);
  const zones: Zone[] = [];
  mappings.forEach((mapping, index) => {
    if (mapping.kind === "redirect") writeRedirect(mapping, mappings.slice(0, index), out);
    else zones.push(writeAlias(mapping, host.rules, out, scripts));
  });
  if (host.userDirectory) zones.push(writeUsers(host.userDirectory, host, out, scripts.length > 0));
  zones.push(root);

  const decisions = zones.map(decisionsOf);
  zones.forEach(({ prefix }, index) => {
    for (const [title, allows] of decisions[index]) {
      out.section("rewrite", title).set(allows ? "then" : "deny", allows ? "stop" : "true");
    }
    // Stop here, because the following rules are for other zones.
    const isSettled = decisions[index].at(-1)?.[0] === whole(prefix) || decisions.slice(index + 1).flat().length === 0;
    if (!isSettled) out.section("rewrite", whole(prefix)).set("then", "stop");
  });
}
