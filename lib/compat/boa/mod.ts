/** Imports boa.conf, including the directives of Boa's later versions. Hydra extends this table. */

import { meaningfulLines, readTextFile } from "../../config/text_file.ts";
import { findGroup, findUser } from "../../platform/process/users.ts";
import type { Translation } from "../common/dialect.ts";
import { literally } from "../common/foreign_patterns.ts";
import {
  absolutePath,
  applyDirective,
  becomes,
  denyMethods,
  type Importer,
  type Translator,
  type Translators,
  unneeded,
  unsupported,
} from "../common/importer.ts";
import { kindOf } from "../common/local_files.ts";
import { type BoaHost, type DirectiveValue, type Mapping, newHost, writeHost } from "./boa_hosts.ts";

const CGI_TYPE = "application/x-httpd-cgi";

export interface BoaSite {
  /** Keyed by host name. The empty name is the default host. */
  readonly hosts: Map<string, BoaHost>;
  /** The last value of each directive that depends on others. */
  readonly given: Record<string, DirectiveValue | undefined>;
  /** Media types by extension: from AddType, and from the MimeTypes files. */
  readonly types: Map<string, string>;
  readonly fileTypes: Map<string, string>;
  /** The program for each media type that has one. */
  readonly actions: Map<string, DirectiveValue>;
  index: string[];
}

export function wordsOf(value: string): string[] {
  return Array.from(value.matchAll(/"([^"]*)"|\S+/g), ([word, quoted]) => quoted ?? word);
}

/** In C's notation: 0x for hexadecimal, and 0 for octal. */
export function numberOf(value: string, out: Translation): number {
  if (!/^(0x[\da-f]+|0[0-7]*|[1-9]\d*)$/i.test(value)) out.refuse(`expected a number, not "${value}"`);
  return /^0\d/.test(value) ? parseInt(value, 8) : Number(value);
}

export function deferred(key: string): Translator<BoaSite> {
  return (value, out, site) => site.given[key] = { value, out };
}

/** Zero means the default. */
function limit(name: string): Translator {
  return (value, out) => {
    const number = numberOf(value, out);
    return number > 0 ? out.set(name, String(number)) : out.note("0 leaves tavi's default");
  };
}

function log(name: string): Translator {
  return (value, out) => {
    if (!/^[|:]/.test(value)) return out.set(name, value === "/dev/null" ? "" : absolutePath(value, out));
    out.set(name, "-").warn("tavi logs to no pipe or socket, so this goes to the terminal; see log-rotate and syslog");
  };
}

export function addMapping(kind: Mapping["kind"], words: readonly string[], out: Translation, host: BoaHost): void {
  const [from, to] = words;
  if (words.length !== 2 || !from.startsWith("/") || !to) out.refuse("expected a URL path, and where it leads");
  host.mappings.push({ kind, from, to: kind === "redirect" ? to : absolutePath(to, out), out });
}

function mapping(kind: Mapping["kind"]): Translator<BoaSite> {
  return (value, out, site) => addMapping(kind, wordsOf(value), out, site.hosts.get("")!);
}

function rule(allows: boolean): Translator<BoaSite> {
  return (glob, out, site) => site.hosts.get("")!.rules.push({ allows, glob, out });
}

const SWITCHES = ["VirtualHost", "UseLocaltime", "VerboseCGILogs", "ConcealServerIdentity"];

export const BOA: Translators<BoaSite> = {
  Port: deferred("port"),
  Listen: becomes("hostname"),
  BackLog: unneeded("tavi sizes the queue of connections itself"),
  User: deferred("user"),
  Group: deferred("group"),
  ServerRoot: unneeded("relative paths start from the directory of this file, which the server entered first"),
  ServerAdmin: becomes("setenv", (value) => `SERVER_ADMIN=${value}`),
  ServerName: becomes("setenv", (value) => `SERVER_NAME=${value}`),
  ConcealServerIdentity: becomes("header", () => "Server:"),
  PidFile: becomes("pid-file", absolutePath),
  ErrorLog: log("error-log"),
  AccessLog: log("access-log"),
  CGILog: unsupported("what scripts print on standard error goes to the error log"),
  VerboseCGILogs: unneeded("the access log shows each run, and the error log each failure"),
  UseLocaltime: unsupported("the time zone of the logs cannot be set here"),

  DocumentRoot: (value, out, site) => site.hosts.get("")!.root = { value: absolutePath(value, out), out },
  UserDir: (value, out, site) => site.hosts.get("")!.userDirectory = { value, out },
  VirtualHost: (_, __, site) => site.hosts.get("")!.template = "$address",
  VHostRoot: (value, out, site) =>
    Object.assign(site.hosts.get("")!, { root: { value: absolutePath(value, out), out }, template: "$address/$host" }),
  DefaultVHost: deferred("defaultHost"),
  Alias: mapping("alias"),
  ScriptAlias: mapping("script-alias"),
  Redirect: mapping("redirect"),
  Allow: rule(true),
  Deny: rule(false),

  DirectoryIndex: (value, _, site) => site.index = [value],
  DirectoryMaker(value, out) {
    const program = absolutePath(value, out);
    out.set("listing", "true");
    if (kindOf(program) === "file") out.set("listing-program", program);
    else out.warn(`there is no program ${program}, so tavi makes the listings itself`);
  },
  DirectoryCache: becomes("listing", () => "true"),
  MimeTypes(value, out, site) {
    if (value === "/dev/null") return out.note("tavi's built-in types apply");
    const file = absolutePath(value, out);
    out.set("mime-types", file);
    for (const { text } of meaningfulLines(readTextFile(file, out.origin), file)) {
      const [type, ...extensions] = text.split(/\s+/);
      for (const extension of extensions) site.fileTypes.set(extension, type);
    }
  },
  AddType(value, out, site) {
    const [type, ...extensions] = wordsOf(value);
    if (extensions.length === 0) out.refuse("expected a media type and its extensions");
    for (const extension of extensions) site.types.set(extension.replace(/^\./, ""), type);
    out.set("mime-type", extensions.map((extension) => `${extension}=${type}`));
  },
  DefaultType: deferred("defaultType"),
  DefaultCharset: becomes("charset"),

  CGIPath: becomes("setenv", (value) => `PATH=${value}`),
  CGIEnv: becomes("setenv", (value) => value.replace(/\s+|$/, "=")),
  CGIumask: becomes("script-umask", (value, out) => numberOf(value, out).toString(8).padStart(3, "0")),
  CGIRlimitCpu: limit("script-cpu"),
  CGIRlimitData: unsupported("script-memory limits all of the address space, so choose a value for it anew"),
  CGINice: limit("script-nice"),
  SinglePostLimit: limit("max-body-size"),
  MaxConnections: limit("max-connections"),
  KeepAliveTimeout: limit("idle-timeout"),
  KeepAliveMax: unneeded("tavi keeps a connection for any number of requests"),
};

/** Boa serves whatever its user and group can read. If tavi's group differs, serve only world-readable files. */
function writeAccount({ given: { user, group } }: BoaSite, out: Translation): void {
  user?.out.set("username", user.value);
  const gid = group && findGroup(group.value);
  const isSame = !group || gid !== undefined && gid === findUser(user?.value ?? "nobody")?.gid;
  if (isSame) group?.out.note("it is the user's own group, which tavi takes");
  else group.out.warn("tavi takes the user's own group, and so serves only files that all may read; see any-mode");
  out.set("any-mode", String(isSame));
}

/** Boa decides by media type whether a file is a script. Returns the extensions of scripts. */
function writeScripts({ types, fileTypes, actions, given: { defaultType } }: BoaSite, out: Translation): string[] {
  const all = [...new Map([...fileTypes, ...types])];
  const runs = (type: string): boolean => type === CGI_TYPE || actions.has(type);
  const patternFor = (wanted: string): string =>
    all.filter(([, type]) => type === wanted).map(([extension]) => `**.${literally(extension)}`).join("|");
  const cgi = patternFor(CGI_TYPE);
  out.set(cgi ? "cgi-pattern" : "cgi", cgi || "false");
  for (const [type, { value, out }] of actions) {
    if (patternFor(type)) out.set("interpreter", `${patternFor(type)}=${value}`);
    else out.note("no extension has this type");
  }
  if (defaultType && runs(defaultType.value)) {
    defaultType.out.cannotKeep("tavi does not run files with an unknown extension, and would send their source");
  } else defaultType?.out.set("default-type", defaultType.value);
  return all.filter(([, type]) => runs(type)).map(([extension]) => extension);
}

function writeHosts({ hosts, given: { defaultHost } }: BoaSite, out: Translation, scripts: readonly string[]): void {
  const main = hosts.get("")!;
  const named = [...hosts].filter(([name]) => name !== "");
  if (![...hosts.values()].some(({ root, userDirectory, mappings }) => root || userDirectory || mappings.length > 0)) {
    out.refuse("it names nothing to serve; expected DocumentRoot, VHostRoot, UserDir or an alias");
  }
  if (main.template?.endsWith("$host")) (defaultHost?.out ?? out).set("default-host", defaultHost?.value ?? "default");
  else defaultHost?.out.note("it has no effect without VHostRoot");
  if (scripts.length > 0) out.set("path-info", "false");
  denyMethods(out, "**", "!GET|HEAD|POST");
  for (const [name, host] of named) writeHost(host, out.section("host", name), scripts);
  // At the top level, the default host's aliases and rules would also apply to the named hosts.
  writeHost(main, named.length > 0 ? out.section("host", "*") : out, scripts);
}

export function writePort({ given: { port } }: BoaSite, out: Translation): void {
  out.at(port?.out.origin ?? out.origin).set("port", port ? String(numberOf(port.value, port.out)) : "80");
}

/** An importer for a server that reads Boa's format. `listen` writes its ports. */
export function boaFormat(title: string, table: Translators<BoaSite>, listen: typeof writePort): Importer {
  const directives = Object.keys(table);
  const needsValue = directives.filter((name) => !SWITCHES.includes(name)).map((name) => name.toLowerCase());
  return {
    title,
    directives,
    read(file, out) {
      const hosts = new Map([["", newHost()]]);
      const site: BoaSite = { hosts, given: {}, types: new Map(), fileTypes: new Map(), actions: new Map(), index: [] };
      out.set("listing", "false").set("follow-symlinks", "true").set("charset", "").set("access-log", "")
        .set("script-umask", "027").set("max-body-size", "1M");
      for (const { text, origin } of meaningfulLines(readTextFile(file), file)) {
        const [name, value = ""] = text.split(/\s+(.*)/s);
        const line = out.at(origin, name);
        if (value === "" && needsValue.includes(name.toLowerCase())) line.refuse("it needs a value");
        applyDirective(table, name, value.replace(/^"([^"]*)"$/, "$1"), line, site);
      }
      out.set("index", site.index);
      listen(site, out);
      writeAccount(site, out);
      writeHosts(site, out, writeScripts(site, out));
    },
  };
}

export const boa: Importer = boaFormat("Boa", BOA, writePort);
