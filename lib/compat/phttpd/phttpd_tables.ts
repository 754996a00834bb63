/** Imports phttpd's tables. In each, the first row whose pattern matches the URL wins. */

import fs from "node:fs";
import { resolve } from "@std/path";
import { meaningfulLines, readTextFile } from "../../config/text_file.ts";
import type { Translation } from "../common/dialect.ts";
import { mayOverlap, withoutVariables } from "../common/foreign_patterns.ts";
import { DAV_METHODS, denyMethods, LEFT_OUT } from "../common/importer.ts";
import { isDirectory } from "../common/local_files.ts";

export interface PhttpdRow {
  readonly key: string;
  readonly value: string;
  /** For remarks about this line. */
  readonly out: Translation;
}

export interface PhttpdSite {
  /** The values read from phttpd.conf and the modules' files. */
  readonly values: Record<string, PhttpdRow>;
  readonly tables: Record<string, PhttpdRow[]>;
}

type Settings = Record<string, string | string[]>;
type TableMatch = { readonly row: PhttpdRow; readonly pattern: string };

/** In the order in which tavi tries the equivalent handlers. */
const HANDLERS = ["ncsa-html.so", "cgi.so", "asis.so", "file.so", "dir.so"];

export const isTrue = (text = ""): boolean => /^(yes|true|on|1|light|up)$/i.test(text);
export const isOn = (site: PhttpdSite, name: string, unset = "no"): boolean =>
  isTrue(site.values[name]?.value ?? unset);
export const moduleOf = ({ value }: PhttpdRow): string => value.replace(/^\/+/, "");
export const rootOf = ({ values }: PhttpdSite): string => values["database-dir"]?.value ?? "/opt/phttpd/db";

/** The possible remainders of a glob after it has consumed `text`. Its `*` also matches slashes, and `\` escapes. */
function remainders(glob: string, text: string): string[][] {
  const tokens = (glob.match(/\\.|\*+|./gsu) ?? []).map((token) => token[0] === "*" ? "*" : token);
  let states = [0];
  for (const character of text) {
    const ready = states.flatMap((at) => tokens[at] === "*" ? [at, at + 1] : [at]);
    const takes = (token = ""): boolean => token === "?" || token.replace(/^\\/, "") === character;
    states = [...new Set(ready.flatMap((at) => tokens[at] === "*" ? [at] : takes(tokens[at]) ? [at + 1] : []))];
  }
  return states.map((at) => tokens.slice(at));
}

function matches(glob: string, text: string): boolean {
  return remainders(glob, text).some((rest) => rest.every((token) => token === "*"));
}

/** The tavi pattern for the paths that match `glob` after `prefix`, a virtual host's directory. Empty if none do. */
export function patternBelow(glob: string, prefix: string): string {
  const ours = (token: string): string => token === "*" ? "**" : token.replace(/^\\/, "").replace(/[*|]/, "?");
  const parts = remainders(glob, prefix).map((rest) => rest.map(ours).join("").replace(/^\?/, "/"));
  return [...new Set(parts.filter((part) => /^[/*]/.test(part)))].join("|");
}

function matchesOf(site: PhttpdSite, table: string, prefix: string): TableMatch[] {
  return (site.tables[table] ?? []).map((row) => ({ row, pattern: patternBelow(row.key, prefix) }))
    .filter(({ pattern }) => pattern !== "");
}

/**
 * In tavi the last location wins, so the rows are written in reverse. Each location resets to `base` whatever an
 * overlapping earlier one changed.
 */
function firstWins(
  out: Translation,
  matched: TableMatch[],
  base: Settings,
  settingsOf: (match: TableMatch) => Settings,
): void {
  const written: { pattern: string; names: string[] }[] = [];
  for (const match of matched.toReversed()) {
    const { pattern, row } = match;
    const changed = written.filter((other) => mayOverlap(pattern, other.pattern)).flatMap(({ names }) => names);
    const settings = Object.entries(settingsOf(match));
    const names = settings.filter(([name, value]) => String(value) !== String(base[name])).map(([name]) => name);
    const needed = settings.filter(([name]) => names.includes(name) || changed.includes(name));
    written.push({ pattern, names });
    if (needed.length === 0) continue;
    out.at(row.out.origin).section("location", pattern).setAll(Object.fromEntries(needed));
  }
}

/** `%{1}`, `%{1-}`, `%{1-3}`, `%{-3}` and `%{*}` select URL segments, counted from 0 and including the prefix. */
function substitution({ row, pattern }: TableMatch, prefix: string): [title: string, target: string] {
  const given = prefix.split("/").slice(1);
  const ranges: string[] = [];
  const plainDepth = /^[^*?|]*\/\*\*$/.test(pattern) ? pattern.split("/").length - 2 : NaN;
  let isPlain = true;
  const target = withoutVariables(row.value).replace(/%\{(?:\*|(\d*)(-?)(\d*))\}/g, (all, first = "0", dash, last) => {
    const [from, to] = [Number(first), all === "%{-}" ? -1 : dash === "" ? Number(first) : Number(last || Infinity)];
    const known = given.slice(from, to + 1).map(withoutVariables);
    const [start, end] = [Math.max(from - given.length, 0), to - given.length];
    if (end < start) return known.join("/");
    isPlain &&= start === plainDepth && end === Infinity && ranges.length === 0;
    const segments = end === Infinity ? ".*" : `[^/]*${end > start ? `(?:/[^/]*){0,${end - start}}` : ""}`;
    return [...known, `$${ranges.push(`(?=(?:(?:/[^/]*){${start}}/(${segments}))?)`)}`].join("/");
  });
  if (isPlain) return [pattern, target];
  const expression = pattern.replace(/[.+^$(){}[\]\\]/g, "\\$&").replaceAll("?", ".").replaceAll("**", ".*");
  return [`^${ranges.join("")}(?:${expression})$`, target];
}

/** phttpd rewrites a URL at most once, and then matches redirects against the result. */
function writeRewrites(site: PhttpdSite, prefix: string, out: Translation): void {
  const matched = matchesOf(site, "url-rewrites", prefix);
  const hasRedirects = ["url-redirects", "url-permanent-redirects"].some((name) => site.tables[name]?.length);
  matched.forEach((match, index) => {
    const [title, target] = substitution(match, prefix);
    const rule = out.at(match.row.out.origin).section("rewrite", title);
    if (!target.startsWith(`${withoutVariables(prefix)}/`)) {
      if (!prefix.includes("\0")) match.row.out.warn("it leads out of the host's directory, so tavi denies these URLs");
      return rule.set("deny", "true");
    }
    rule.set("to", target.slice(withoutVariables(prefix).length));
    const others = matched.length - index - 1;
    if (hasRedirects && others > 0) rule.set("skip", String(others));
    else if (hasRedirects) rule.set("then", "continue");
  });
  for (const [table, code] of [["url-redirects", "302"], ["url-permanent-redirects", "301"]]) {
    for (const match of matchesOf(site, table, prefix)) {
      const [title, target] = substitution(match, prefix);
      out.at(match.row.out.origin).section("rewrite", title)
        .set("redirect", target.includes("?") ? `${target}&$query` : `${target}$args`).set("code", code);
    }
  }
}

/** The file for a password source such as `File1`, or undefined if tavi cannot check its passwords. */
function passwordFile(site: PhttpdSite, source: string, out: Translation): string | undefined {
  const closed = (kind: "warn" | "cannotKeep", cause: string): undefined =>
    void out[kind](`${cause}. Until that is fixed, this line admits nobody`);
  const handler = site.tables["auth-handlers"]?.find(({ key }) => matches(key, source));
  if (!handler) return closed("warn", `auth-handlers has nothing for ${source}`);
  if (moduleOf(handler) === "auth_syspwd.so") return closed("cannotKeep", LEFT_OUT.systemPasswords);
  if (moduleOf(handler) !== "auth_file.so") return closed("cannotKeep", `tavi cannot load ${handler.value}`);
  const entry = site.tables["auth-files"]?.findLast(({ key }) => key === source);
  if (!entry) return closed("warn", `auth-files in auth_file.conf has nothing for ${source}`);
  const [, given] = /^(?:crypt|passwd)\s+(.+)/is.exec(entry.value) ?? [];
  if (!given) return closed("cannotKeep", `${source} has plain passwords or addresses for each user; use --htpasswd`);
  const path = resolve(rootOf(site), given);
  if (!fs.existsSync(path)) return closed("warn", `there is no ${path}`);
  const odd = meaningfulLines(readTextFile(path, out.origin), path).find(({ text }) => !/^[^\s:]+:/.test(text));
  return odd ? closed("cannotKeep", `${odd.origin} is not "user:hash"`) : path;
}

/** For a value of the form `SOURCE REALM`. */
function login(site: PhttpdSite, text: string, out: Translation): { file: string; realm: string } | undefined {
  const [source, realm = ""] = text.split(/\s+(.*)/s);
  const file = passwordFile(site, source, out);
  return file === undefined ? undefined : { file, realm };
}

/** The networks for an IP address glob such as `10.1.*` or `10.1.2.1?`. Undefined for a more complex glob. */
function networksOf(glob: string): string | undefined {
  const [, start, last] = /^((?:\d+\.){0,3})(\d*\*(?:\.\*)*|[\d?]+)$/.exec(glob) ?? [];
  const octets = start?.split(".").slice(0, -1);
  if (!octets || glob.split(".").length > 4 || !last.endsWith("*") && octets.length < 3) return undefined;
  const network = (known: string[]): string =>
    [...known, "0", "0", "0"].slice(0, 4).join(".") + (known.length < 4 ? `/${known.length * 8}` : "");
  if (last.startsWith("*")) return octets.length === 0 ? "all" : network(octets);
  return Array.from({ length: 256 }, (_, n) => String(n)).filter((octet) => matches(last.split(".")[0], octet))
    .map((octet) => network([...octets, octet])).join(" ") || undefined;
}

/** An ACL file has lines such as `address 10.* allow`. The first match wins, and no match denies. */
function aclSettings(site: PhttpdSite, { value, out: line }: PhttpdRow): Settings {
  const path = resolve(rootOf(site), value);
  const [access, waiver]: string[][] = [[], []];
  let asked: ReturnType<typeof login>;
  if (fs.existsSync(path)) line.note(`the rules of ${path} are copied here; tavi does not read it`);
  else line.warn(`there is no ${path}, so tavi denies all, as phttpd did`);
  const text = fs.existsSync(path) ? readTextFile(path, line.origin).replace(/#.*/g, "") : "";
  for (const { text: rule, origin } of meaningfulLines(text, path)) {
    const [key, glob = "", action, ...rest] = rule.split(/\s+/);
    const out = line.at(origin, key);
    if (!["allow", "reject", "auth"].includes(action)) {
      out.warn("it says neither allow, reject nor auth; phttpd ignored it too");
      continue;
    }
    if (key !== "address" && key !== "host") {
      out.warn("it is neither address nor host, so the lines from here on admit nobody, as in phttpd");
      break;
    }
    const networks = key === "address" ? networksOf(glob) : glob === "*" && action === "reject" ? "all" : undefined;
    if (!networks) {
      const cause = key === "host" ? "tavi looks up no clients' names" : `no network equals ${glob}`;
      if (action === "allow") out.warn(`${cause}, so this line admits nobody`);
      else {
        out.cannotKeep(`${cause}, so the lines from here on admit nobody`);
        break;
      }
      continue;
    }
    const own = action === "auth" && rest.length > 0 ? login(site, rest.join(" "), out) : undefined;
    asked ??= own;
    if (own && own.file !== asked?.file) {
      out.cannotKeep("a location has only one password file, so this line admits nobody");
    }
    access.push(`${action === "allow" || own && own.file === asked?.file ? "allow" : "deny"} from ${networks}`);
    waiver.push(`${action === "allow" ? "allow" : "deny"} from ${networks}`);
  }
  return {
    access: access.length > 0 ? access : ["deny from all"],
    ...asked && { "password-file": asked.file, "realm": asked.realm, "password-waiver": waiver },
  };
}

/** The rows of an access table, except those that name only a directory. tavi would refuse to start with those. */
function guarded(site: PhttpdSite, table: string, prefix: string): TableMatch[] {
  return matchesOf(site, table, prefix).filter(({ row, pattern }) => {
    const isBare = (part: string): boolean =>
      !/[*?]/.test(part) &&
      (part.endsWith("/") || isDirectory(`${rootOf(site)}${prefix.replace(/\0/g, "")}${part}`));
    if (!pattern.split("|").some(isBare)) return true;
    row.out.cannotKeep("it protects a directory's name, but not what is in it; end the pattern in /*");
    return false;
  });
}

/** The methods that may change files. phttpd deletes nothing without allow-rmdir. */
export function writeMethods(site: PhttpdSite): string[] {
  if (!isOn(site, "write-needs-auth", "yes") || isOn(site, "write-needs-putdir", "yes")) return [];
  const removes = isOn(site, "method-delete") && isOn(site, "allow-rmdir");
  return [...isOn(site, "method-put") ? ["PUT"] : [], ...removes ? ["DELETE"] : []];
}

function writeUploads(site: PhttpdSite, prefix: string, scripts: string, out: Translation): void {
  // phttpd also required write-authenticate for these methods on scripts.
  if (scripts && isOn(site, "write-needs-auth", "yes")) denyMethods(out, scripts, "PUT|DELETE");
  const [methods, matched] = [writeMethods(site), matchesOf(site, "write-authenticate", prefix)];
  if (methods.length === 0) {
    for (const { row } of matched) row.out.warn("tavi lets nobody write here; see method-put in file.conf");
  }
  if (methods.length === 0 || matched.length === 0) return;
  const denied = [...DAV_METHODS, ...["PUT", "DELETE"].filter((method) => !methods.includes(method))];
  denyMethods(out, "**", denied.join("|"));
  if (methods.includes("DELETE")) denyMethods(out, "**", "DELETE").set("exists", "directory");
  firstWins(out, matched, { "write-password-file": "" }, ({ row }) => {
    const asked = login(site, row.value, row.out);
    return { "write-password-file": asked?.file ?? "", ...asked && { realm: asked.realm } };
  });
}

function patternOf(handlers: TableMatch[], isMeant: (name: string) => boolean): string {
  return handlers.filter(({ row }) => isMeant(moduleOf(row))).map(({ pattern }) => pattern).join("|");
}

/** Sets the patterns of each kind of handler. A location is needed only where the table's order differs from tavi's. */
function writeHandlers(site: PhttpdSite, handlers: TableMatch[], out: Translation): void {
  const [includes, scripts, asIs] = HANDLERS.map((meant) => patternOf(handlers, (name) => name === meant));
  // If the pattern ended in `*`, tavi would serve a matching file that is not executable.
  if (scripts) out.set("cgi", "true").set("cgi-pattern", scripts.replace(/\*(?=\||$)/g, "*?"));
  if (includes) out.set("ssi", "true").set("ssi-pattern", includes);
  if (asIs) out.set("as-is-pattern", asIs);
  const listing = String(isOn(site, "allow-dir-listing"));
  const switches = [["ssi", "true", "false"], ["cgi", "true", "false"], ["as-is-pattern", asIs, ""]];
  const base = { ...Object.fromEntries(switches), listing };
  firstWins(out, handlers, base, (match): Settings => {
    const [name, index] = [moduleOf(match.row), handlers.indexOf(match)];
    if (name === "dir.so") return { listing };
    const settings: Settings = {};
    switches.slice(0, HANDLERS.indexOf(name) + 1).forEach(([setting, on, off], rank) => {
      const later = patternOf(handlers.slice(index + 1), (other) => other === HANDLERS[rank]);
      if (HANDLERS[rank] === name) settings[setting] = on;
      else if (later && mayOverlap(match.pattern, later)) settings[setting] = off;
    });
    const isAfterDirectories = patternOf(handlers.slice(0, index), (name) => name === "dir.so").split("|").includes(
      "**/",
    );
    if (!isAfterDirectories && /[*/](\||$)/.test(match.pattern)) settings.listing = "false";
    return settings;
  });
}

/** Translates all tables for the URLs that start with `prefix`. */
export function writeTables(site: PhttpdSite, prefix: string, out: Translation): void {
  const handlers = matchesOf(site, "url-handlers", prefix);
  const forbid = patternOf(handlers, (name) => !HANDLERS.includes(name));
  if (forbid) out.set("forbid", forbid);
  writeUploads(site, prefix, patternOf(handlers, (name) => name === "cgi.so"), out);
  writeRewrites(site, prefix, out);
  writeHandlers(site, handlers.filter(({ row }) => HANDLERS.includes(moduleOf(row))), out);
  const languages = matchesOf(site, "content-language", prefix);
  firstWins(out, languages, {}, ({ row }) => ({ header: `Content-Language: ${row.value}` }));
  const logins = guarded(site, "read-authenticate", prefix);
  firstWins(out, logins, { forbid }, ({ row }): Settings => {
    const asked = login(site, row.value, row.out);
    return asked ? { "password-file": asked.file, "realm": asked.realm, forbid } : { forbid: "**" };
  });
  const lists = ["host-access", "url-access"].flatMap((table) => guarded(site, table, prefix));
  firstWins(out, lists, { "password-file": "" }, ({ row, pattern }) => ({
    // Reset the password of another ACL, but keep one from read-authenticate.
    ...!logins.some((login) => mayOverlap(pattern, login.pattern)) && { "password-file": "" },
    ...aclSettings(site, row),
  }));
}
