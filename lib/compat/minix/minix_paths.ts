/**
 * Minix httpd's vpath lines as aliases and locations. The URLs are cut into regions that the lines treat alike. One
 * URL of each is followed by Minix's rules and by tavi's, and a region where they reach different files is closed.
 */

import fs from "node:fs";
import { basename, join, resolve } from "@std/path";
import { withoutLastSlash } from "../../base/slashes.ts";
import type { Translation } from "../common/dialect.ts";
import type { ImportedValues } from "../common/importer.ts";
import { kindOf } from "../common/local_files.ts";
import { literally } from "../common/foreign_patterns.ts";

export interface Auth {
  readonly realm: string;
  readonly access: string;
  /** Without one, all are let in. */
  readonly file: string | undefined;
  readonly users: readonly string[];
  readonly out: Translation;
}

export interface VirtualPath {
  readonly prefix: string;
  /** `*` adds the rest of the URL to the target, `$` drops it, and without either the URL must be the prefix. */
  readonly mark: string;
  /** Empty where another line is to say. */
  readonly to: string;
  readonly auth: Auth | undefined;
  readonly access: string;
  readonly out: Translation;
}

interface Region {
  readonly prefix: string;
  /** Whether it holds every URL that starts with the prefix, apart from narrower regions. */
  readonly isWide: boolean;
  /** The line that says who may do what. */
  readonly guard: VirtualPath | undefined;
  /** The line that says which file. */
  readonly source: VirtualPath | undefined;
  /** One of its URLs, and the file of that. */
  readonly url: string;
  readonly file: string;
}

/** A name that no line has. */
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

/** The search ends at the first exact match, and of the lines up to there the last one counts. */
function regionAt(prefix: string, isWide: boolean, paths: readonly VirtualPath[], top: string): Region {
  const url = isWide ? prefix + ANY : prefix;
  const matching = paths.filter(({ prefix, mark }) => mark ? url.startsWith(prefix) : url === prefix);
  const seen = matching.slice(0, matching.findIndex(({ mark }) => !mark) + 1 || undefined);
  const source = seen.findLast(({ to }) => to);
  const rest = source?.mark === "*" ? url.slice(source.prefix.length) : "";
  const joint = source?.prefix.endsWith("/") && kindOf(source.to) === "directory" ? "/" : "";
  const file = resolve(source ? source.to + joint + rest : top + url);
  return { prefix, isWide, guard: seen.at(-1), source, url, file };
}

/** The wider ones first. An alias takes whole segments, so the name and what is below it are regions of their own. */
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

function isOpen({ guard }: Region): boolean {
  return guard?.auth !== undefined && /[RWX]/.test(guard.access);
}

/** The file that tavi finds for a region's URL. The site's directory is the alias without a prefix. */
function fileIn(aliases: ReadonlyMap<string, string>, { url, source }: Region): string | undefined {
  const [prefix] = [...aliases.keys()].filter((prefix) => `${url}/`.startsWith(`${prefix}/`)).sort().reverse();
  if (prefix === undefined) return undefined;
  const place = aliases.get(prefix)!;
  return source?.mark === "$" && kindOf(place) === "file" ? place : resolve(place + url.slice(prefix.length));
}

function aliasesFor(regions: readonly Region[]): Map<string, string> {
  const aliases = new Map<string, string>();
  for (const region of regions) {
    const { prefix, isWide, file } = region;
    const name = withoutLastSlash(prefix);
    if (fileIn(aliases, region) === file || isWide !== prefix.endsWith("/") || /[*?|=]/.test(prefix)) continue;
    const place = isWide ? file.slice(0, -ANY.length - 1) : file;
    const fits = isWide ? file.endsWith(`/${ANY}`) && kindOf(place) === "directory" : kindOf(place) === "file";
    if (fits && (isOpen(region) || name === "" && region.source)) aliases.set(name, place);
  }
  return aliases;
}

/** The settings of an open region, and the methods that it takes. */
function valuesOf({ guard, source }: Region, outer: ImportedValues): [ImportedValues, string] {
  const { auth, access, out } = guard!;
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
    // A file that matches and cannot be run is sent only if the pattern ends in a star.
    "cgi-pattern": !runs ? outer["cgi-pattern"] : reads ? "**" : "**?",
    "path-info": String(source?.mark === "$"),
  }, [reads || runs ? READING : "", writes ? "PUT" : ""].filter(Boolean).join("|")];
}

/** Whether tavi serves the region as Minix did. Where it does not, this says so. */
function canServe(region: Region, aliases: ReadonlyMap<string, string>, outer: ImportedValues): boolean {
  const { prefix, isWide, guard, source, file } = region;
  if (!isOpen(region)) return false;
  if (fileIn(aliases, region) !== file) {
    const { out } = source ?? guard!;
    const place = file.replace(ANY, "");
    if (isWide && !prefix.endsWith("/")) {
      out.note(`it serves ${prefix} and ${prefix}/, but no longer names such as ${prefix}2`);
    } else if (!kindOf(place)) out.warn(`there is no ${resolve(place)}, so these URLs are refused`);
    else out.warn(`tavi cannot serve ${prefix} from ${place}, so it is refused`);
    return false;
  }
  const { file: passwords, users } = guard!.auth!;
  const asksAnew = passwords && (passwords !== outer["password-file"] || `${users}` !== `${outer["require-user"]}`);
  if (guard!.mark || !asksAnew || !(prefix.endsWith("/") || kindOf(file) === "directory")) return true;
  guard!.out.warn("tavi asks no password for a directory's name alone, so it is refused");
  return false;
}

/** In tavi, what an alias finds inside the site's directory is under the rules of that place too. */
function checkArrivals(aliases: ReadonlyMap<string, string>, directory: string, at: (url: string) => Region): void {
  for (const [prefix, place] of aliases) {
    if (prefix === "" || !place.startsWith(join(directory, "/"))) continue;
    const below = kindOf(place) === "directory" ? `/${ANY}` : "";
    const [own, there] = [at(prefix + below), at(place.slice(directory.length) + below)];
    const auth = there.guard?.auth;
    if (isOpen(there) && (!auth!.file || auth === own.guard?.auth)) continue;
    own.guard?.out.warn(`${place} lies in ${directory}, and the stricter rules of its URL there hold as well`);
  }
}

/** Neighbours that differ alike from what is around them share a section. */
function add<T>(sections: [title: string, body: T][], { prefix, isWide }: Region, body: T): void {
  const title = literally(prefix) + (isWide ? "**" : "");
  const last = sections.at(-1);
  if (last && JSON.stringify(last[1]) === JSON.stringify(body)) last[0] += `|${title}`;
  else sections.push([title, body]);
}

/** `top` is where URLs lead that no line translates. */
export function writePaths(paths: readonly VirtualPath[], top: string, out: Translation): void {
  const regions = regionsOf(paths, top);
  const aliases = aliasesFor(regions);
  // tavi needs a directory, even if nothing is to be served from it.
  const directory = aliases.get("") ?? out.context.directory;
  out.set("directory", directory);
  for (const [prefix, place] of aliases) if (prefix !== "") out.set("alias", `${prefix}=${place}`);
  checkArrivals(aliases, directory, (url) => regionAt(url, false, paths, top));
  // tavi knows a file that an alias names by its own name below the prefix as well.
  const twins = regions.filter(({ prefix, isWide, file }) =>
    !isWide && aliases.get(prefix) === file && kindOf(file) === "file"
  )
    .map((region) => ({ ...region, prefix: `${region.prefix}/${basename(fs.realpathSync(region.file))}` }));

  const done: { region: Region; values: ImportedValues; methods: string }[] = [];
  const locations: [string, ImportedValues][] = [];
  const methodRules: [string, string][] = [];
  for (const region of sorted([...regions, ...twins])) {
    if (/[*?|]/.test(region.prefix)) region.guard?.out.cannotKeep("tavi's patterns cannot hold a plain *, ? or |");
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
  for (const [title, values] of locations) {
    const location = out.section("location", title);
    for (const [name, value] of Object.entries(values)) location.set(name, value);
  }
  // Writing opens all of WebDAV, where Minix had PUT alone.
  methodRules.reverse().forEach(([title, methods], index) => {
    out.section("rewrite", title).set("method", `!${methods}`).set("deny", "true");
    if (index < methodRules.length - 1) out.section("rewrite", title).set("then", "stop");
  });
}
