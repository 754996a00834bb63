/**
 * Converts Minix httpd's vpath lines into aliases and locations. The URL space is split into regions that the lines
 * treat alike. A sample URL from each region is resolved by Minix's rules and by tavi's. If they reach different files,
 * the region is denied.
 */

import fs from "node:fs";
import { basename, join, resolve } from "@std/path";
import { withoutLastSlash } from "../../base/slashes.ts";
import type { Translation } from "../common/dialect.ts";
import { literally } from "../common/foreign_patterns.ts";
import { denyMethods, type ImportedValues } from "../common/importer.ts";
import { kindOf } from "../common/local_files.ts";

export interface Auth {
  readonly realm: string;
  readonly access: string;
  /** The password file. Without one, everyone is allowed. */
  readonly file: string | undefined;
  readonly users: readonly string[];
  readonly out: Translation;
}

export interface VirtualPath {
  readonly prefix: string;
  /** `*` appends the rest of the URL to the target, and `$` drops it. With neither, the URL must equal the prefix. */
  readonly mark: string;
  /** Empty if another line gives the target. */
  readonly to: string;
  readonly auth: Auth | undefined;
  readonly access: string;
  readonly out: Translation;
}

interface Region {
  readonly prefix: string;
  /** Whether it contains every URL that starts with the prefix, except those in narrower regions. */
  readonly isWide: boolean;
  /** The line that sets the permissions. */
  readonly permissions: VirtualPath | undefined;
  /** The line that selects the file. */
  readonly source: VirtualPath | undefined;
  /** A sample URL in the region, and the file that it maps to. */
  readonly url: string;
  readonly file: string;
}

/** A file name that no line can contain. */
const ANY = "\0";
const READING = "GET|HEAD|POST";
const UNSET: ImportedValues = {
  "forbid": "",
  "password-file": "",
  "realm": "",
  "require-user": [],
  "write-password-file": "",
  "write-access": [],
  "cgi": "true",
  "cgi-head": "true",
  "cgi-pattern": "",
  "path-info": "true",
};

/** Minix stops at the first exact match. Of the matching lines up to there, the last one wins. */
function regionAt(prefix: string, isWide: boolean, paths: readonly VirtualPath[], top: string): Region {
  const url = isWide ? prefix + ANY : prefix;
  const matching = paths.filter(({ prefix, mark }) => mark ? url.startsWith(prefix) : url === prefix);
  const seen = matching.slice(0, matching.findIndex(({ mark }) => !mark) + 1 || undefined);
  const source = seen.findLast(({ to }) => to);
  const rest = source?.mark === "*" ? url.slice(source.prefix.length) : "";
  const joint = source?.prefix.endsWith("/") && kindOf(source.to) === "directory" ? "/" : "";
  const file = resolve(source ? source.to + joint + rest : top + url);
  return { prefix, isWide, permissions: seen.at(-1), source, url, file };
}

/** Wider regions come first. An alias matches whole segments, so a name and its contents are separate regions. */
function regionsOf(paths: readonly VirtualPath[], top: string): Region[] {
  const keys = paths.flatMap(({ prefix, mark }): string[] => {
    if (!mark) return [`${prefix}=`];
    return /^$|\/$/.test(prefix) ? [`${prefix || "/"}*`] : [`${prefix}*`, `${prefix}=`, `${prefix}/*`];
  });
  return sorted([...new Set(["/*", ...keys])].map((key) => regionAt(key.slice(0, -1), key.endsWith("*"), paths, top)));
}

function sorted(regions: Region[]): Region[] {
  const key = ({ prefix }: Region): string => prefix.replaceAll("/", ANY);
  return regions.sort((a, b) => key(a) === key(b) ? Number(b.isWide) - Number(a.isWide) : key(a) < key(b) ? -1 : 1);
}

function isOpen({ permissions }: Region): boolean {
  return permissions?.auth !== undefined && /[RWX]/.test(permissions.access);
}

/** The file that tavi would serve for a region's URL. The alias with the empty prefix is the document root. */
function fileIn(aliases: ReadonlyMap<string, string>, { url, source }: Region): string | undefined {
  const [prefix] = [...aliases.keys()].filter((prefix) => `${url}/`.startsWith(`${prefix}/`)).sort().reverse();
  if (prefix === undefined) return undefined;
  const target = aliases.get(prefix)!;
  return source?.mark === "$" && kindOf(target) === "file" ? target : resolve(target + url.slice(prefix.length));
}

function aliasesFor(regions: readonly Region[]): Map<string, string> {
  const aliases = new Map<string, string>();
  for (const region of regions) {
    const { prefix, isWide, file } = region;
    const name = withoutLastSlash(prefix);
    if (fileIn(aliases, region) === file || isWide !== prefix.endsWith("/") || /[*?|=]/.test(prefix)) continue;
    const target = isWide ? file.slice(0, -ANY.length - 1) : file;
    const fits = isWide ? file.endsWith(`/${ANY}`) && kindOf(target) === "directory" : kindOf(target) === "file";
    if (fits && (isOpen(region) || name === "" && region.source)) aliases.set(name, target);
  }
  return aliases;
}

/** The settings and the allowed methods of an accessible region. */
function valuesOf({ permissions, source }: Region, outer: ImportedValues): [ImportedValues, string] {
  const { auth, access, out } = permissions!;
  const { file = "", realm, users } = auth!;
  const [reads, runs] = [access.includes("R"), access.includes("X")];
  const writes = access.includes("W") && !runs;
  if (runs && access.includes("W")) out.warn("tavi lets nobody write where files are run, so W is left out");

  return [{
    "forbid": "",
    "password-file": file,
    "realm": file ? realm : outer.realm,
    "require-user": users,
    "write-password-file": writes ? file : "",
    "write-access": writes && !file ? ["allow from all"] : [],
    "cgi": String(runs),
    "cgi-head": String(!runs || access.includes("H")),
    // A matching file that is not executable is served only if the pattern ends in `*`.
    "cgi-pattern": !runs ? outer["cgi-pattern"] : reads ? "**" : "**?",
    "path-info": String(source?.mark === "$"),
  }, [reads || runs ? READING : "", writes ? "PUT" : ""].filter(Boolean).join("|")];
}

/** Whether tavi can serve the region as Minix did. If not, this adds a warning or a note. */
function canServe(region: Region, aliases: ReadonlyMap<string, string>, outer: ImportedValues): boolean {
  const { prefix, isWide, permissions, source, file } = region;
  if (!isOpen(region)) return false;
  if (fileIn(aliases, region) !== file) {
    const { out } = source ?? permissions!;
    const target = file.replace(ANY, "");
    if (isWide && !prefix.endsWith("/")) {
      out.note(`it serves ${prefix} and ${prefix}/, but no longer names such as ${prefix}2`);
    } else if (!kindOf(target)) out.warn(`there is no ${resolve(target)}, so these URLs are refused`);
    else out.warn(`tavi cannot serve ${prefix} from ${target}, so it is refused`);
    return false;
  }
  const { file: passwords, users } = permissions!.auth!;
  const asksAnew = passwords && (passwords !== outer["password-file"] || `${users}` !== `${outer["require-user"]}`);
  if (permissions!.mark || !asksAnew || !(prefix.endsWith("/") || kindOf(file) === "directory")) return true;
  permissions!.out.warn("tavi asks no password for a directory's name alone, so it is refused");
  return false;
}

/** In tavi, an alias target inside the document root is also subject to the rules of its URL there. */
function checkAliasTargets(aliases: ReadonlyMap<string, string>, directory: string, at: (url: string) => Region): void {
  for (const [prefix, target] of aliases) {
    if (prefix === "" || !target.startsWith(join(directory, "/"))) continue;
    const below = kindOf(target) === "directory" ? `/${ANY}` : "";
    const [own, there] = [at(prefix + below), at(target.slice(directory.length) + below)];
    const auth = there.permissions?.auth;
    if (isOpen(there) && (!auth!.file || auth === own.permissions?.auth)) continue;
    own.permissions?.out.warn(`${target} lies in ${directory}, and the stricter rules of its URL there also apply`);
  }
}

/** Adjacent regions with the same settings share a section. */
function add<T>(sections: [title: string, body: T][], { prefix, isWide }: Region, body: T): void {
  const title = literally(prefix) + (isWide ? "**" : "");
  const last = sections.at(-1);
  if (last && JSON.stringify(last[1]) === JSON.stringify(body)) last[0] += `|${title}`;
  else sections.push([title, body]);
}

/** `top` is the directory for URLs that no line maps. */
export function writePaths(paths: readonly VirtualPath[], top: string, out: Translation): void {
  const regions = regionsOf(paths, top);
  const aliases = aliasesFor(regions);
  // tavi needs a document root, even if nothing is served from it.
  const directory = aliases.get("") ?? out.context.directory;
  out.set("directory", directory);
  for (const [prefix, target] of aliases) if (prefix !== "") out.set("alias", `${prefix}=${target}`);
  checkAliasTargets(aliases, directory, (url) => regionAt(url, false, paths, top));
  // tavi also applies the rules for PREFIX/NAME to an aliased file called NAME.
  const twins = regions.filter(({ prefix, isWide, file }) =>
    !isWide && aliases.get(prefix) === file && kindOf(file) === "file"
  )
    .map((region) => ({ ...region, prefix: `${region.prefix}/${basename(fs.realpathSync(region.file))}` }));

  const done: { region: Region; values: ImportedValues; methods: string }[] = [];
  const locations: [string, ImportedValues][] = [];
  const methodRules: [string, string][] = [];
  for (const region of sorted([...regions, ...twins])) {
    if (/[*?|]/.test(region.prefix)) {
      region.permissions?.out.cannotKeep("tavi's patterns cannot contain a literal *, ? or |");
    }
    const outer = done.findLast(({ region: { isWide, prefix } }) => isWide && region.prefix.startsWith(prefix));
    const around = outer?.values ?? UNSET;
    const [values, methods] = canServe(region, aliases, around)
      ? valuesOf(region, around)
      : [{ ...around, forbid: "**" } as ImportedValues, outer?.methods ?? READING];
    done.push({ region, values, methods });
    const changes = Object.entries(values).filter(([name, value]) => `${value}` !== `${around[name]}`);
    if (!outer) changes.forEach(([name, value]) => out.set(name, value));
    else if (changes.length > 0) add(locations, region, Object.fromEntries(changes));
    if (methods !== outer?.methods) add(methodRules, region, methods);
  }
  for (const [title, values] of locations) out.section("location", title).setAll(values);
  // In tavi, write access enables all of WebDAV. Minix had only PUT.
  methodRules.reverse().forEach(([title, methods], index) => {
    denyMethods(out, title, `!${methods}`);
    if (index < methodRules.length - 1) out.section("rewrite", title).set("then", "stop");
  });
}
