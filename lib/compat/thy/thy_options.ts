/** Parses a file of thy's command-line options, and has the translator for each option. */

import { dirname, resolve } from "@std/path";
import { withoutLastSlash } from "../../base/slashes.ts";
import { ConfigError } from "../../config/config_errors.ts";
import { type Line, readTextFile } from "../../config/text_file.ts";
import type { Translation } from "../common/dialect.ts";
import {
  absolutePath,
  applyDirective,
  becomes,
  each,
  LEFT_OUT,
  restricting,
  type Translator,
  type Translators,
  unneeded,
  unsupported,
} from "../common/importer.ts";
import { toPattern } from "../common/posix_regex.ts";

type Topic = "scripts" | "listings" | "files";

/** The whole server, or one --map, which inherits the server's options. */
export interface ThyScope {
  readonly out: Translation;
  /** Undefined for the whole server, and for a regular expression that has no equivalent pattern. */
  readonly pattern?: string;
  /** Keyed by the option's name and the item's key, as in `header Server`. */
  readonly items: Map<string, { readonly value: string; readonly out: Translation }>;
  /** The areas relevant to access that its options change. */
  readonly topics: Set<Topic>;
}

export interface ThySite {
  readonly scopes: ThyScope[];
  /** The values of server-wide options that are translated after all options have been read. */
  readonly given: Record<string, string[]>;
  readonly aliases: [url: string, path: string][];
}

const ERRORS = "400 401 403 404 405 408 411 412 413 416 500 501 505".split(" ");
export const last = (site: ThySite, name: string): string | undefined => site.given[name]?.at(-1);

function halves(text: string, out: Translation): string[] {
  return /^([^=]+)=(.*)$/s.exec(text)?.slice(1) ?? out.refuse(`expected NAME=VALUE, not "${text}"`);
}

function put(site: ThySite, out: Translation, name: string, key: string, value: string, topic?: Topic): void {
  const { items, topics } = site.scopes.at(-1)!;
  items.set(`${name} ${key}`, { value, out });
  if (topic) topics.add(topic);
}

const deferred =
  (name: string, convert: (value: string, out: Translation) => string = String): Translator<ThySite> =>
  (value, out, site) => (site.given[name] ??= []).push(convert(value, out));
const local = (name: string, topic?: Topic): Translator<ThySite> => (value, out, site) =>
  put(site, out, name, "", value, topic);
const keyed = (name: string, topic?: Topic): Translator<ThySite> => (text, out, site) => {
  const [key, value] = halves(text, out);
  put(site, out, name, key, value, topic);
};
/** `-c ,` is a list of one empty item. */
const listed = (name: string, topic: Topic): Translator<ThySite> => (text, out, site) => {
  const items = text.split(",").filter(Boolean);
  for (const item of items.length > 0 ? items : [""]) put(site, out, name, item, item, topic);
};
/** An option that thy allows in a --map, but tavi does not allow in a location. */
const forHost = (handler: Translator<ThySite>, opens = "true"): Translator<ThySite> => (value, out, site) => {
  const text = "tavi has this for a whole host, not for a --map";
  if (site.scopes.length === 1) handler(value, out, site);
  else if (value === opens) out.warn(text);
  else out.cannotKeep(text);
};
const limit = (name: string): Translator => (value, out) =>
  Number(value) === 0 ? out.note(`tavi always has a limit, ${name}`) : out.set(name, value);
const caching = (field: string): Translator<ThySite> => (value, out, site) =>
  put(site, out, "header", "Cache-Control", field === "max-age" ? `max-age=${value}` : field);
const firstPath = (name: string): Translator<ThySite> => (value, out, site) =>
  site.given[name] ? out.warn("tavi uses only the first one") : deferred(name, absolutePath)(value, out, site);
const TUNING = unneeded("tavi manages its buffers and caches itself");

export const SUB_OPTIONS: Readonly<Record<string, Translators<ThySite>>> = {
  "auth": {
    file: deferred("realm-file"),
    ...each("path uid arg", unneeded("tavi starts no authoriser; each realm file is reported")),
  },
  "cache-control": {
    ...Object.fromEntries(
      ["no-cache", "no-store", "no-transform", "must-revalidate", "max-age"].map((field) => [field, caching(field)]),
    ),
    ...each("expires expiry", caching("max-age")),
    "expiry-base": (value, out) =>
      value === "modification"
        ? out.warn("tavi counts a file's age from the request, not from its last change")
        : out.note("tavi counts a file's age from the request too"),
  },
  "etag": each("etag dirtag", unneeded("tavi gives every file an ETag, and no listing")),
  "gzip": { type: local("gzip"), level: local("level") },
  "limits": {
    header: limit("max-head-size"),
    cgis: limit("cgi-limit"),
    maxclients: limit("max-connections"),
    keepalive: unneeded("tavi takes any number of requests on a connection"),
    ...each("post_buffer mmap", TUNING),
  },
  "options": {
    auth: (value, out, site) => {
      if (site.scopes.length > 1) out.warn("realm files count everywhere if auth is on anywhere");
      if (site.scopes.length === 1 || value === "true") deferred("auth")(value, out, site);
    },
    cgi: local("cgi", "scripts"),
    dirindex: local("listing", "listings"),
    chroot: deferred("chroot"),
    followall: forHost(becomes("follow-symlinks")),
    usercgi: forHost(becomes("user-scripts")),
    userdir: forHost(deferred("users")),
    vhost: forHost(deferred("vhost"), ""),
    pidfile: becomes("pid-file", absolutePath),
    server: (value, out, site) => put(site, out, "header", "Server", value),
    casemime: unneeded("tavi matches extensions case-insensitively"),
    expect: unneeded("tavi always answers Expect"),
    vary: unneeded("tavi sends Vary wherever a response varies"),
    worker: unneeded("tavi needs no worker process"),
    stats: unsupported("tavi logs no statistics; status = true shows them on a page"),
    ...each("hardlimit lazycgi", unsupported("tavi has no such switch; cgi-limit and cgi-timeout bound its scripts")),
    ...each("buffer buffers cache", TUNING),
  },
  "ssl": {
    ca: firstPath("ca"),
    cert: firstPath("cert"),
    key: firstPath("key"),
    verify: (value, out, site) => put({ ...site, scopes: [site.scopes[0]] }, out, "verify", "", value),
    type: (value, out) => value === "x509" ? out.note("tavi always uses X.509") : out.cannotKeep(LEFT_OUT.tlsExtras),
    ...each("keyring trustdb srpconf", unsupported(LEFT_OUT.tlsExtras)),
    srppasswd: restricting(LEFT_OUT.tlsExtras),
  },
  "worker": each("path uid arg", unneeded("tavi needs no worker process")),
};

/** Sub-options are separated by commas. One without a value is a switch, and the prefix `no` turns it off. */
function subOptions(option: string): Translator<ThySite> {
  const table = SUB_OPTIONS[option];
  return (text, out, site) => {
    for (const part of text.split(",").filter(Boolean)) {
      const [given, value] = part.split(/=(.*)/s);
      const isOff = value === undefined && given.startsWith("no") && Object.hasOwn(table, given.slice(2));
      const name = isOff ? given.slice(2) : given;
      applyDirective(table, name, value ?? String(!isOff), out.at(out.origin, `--${option} ${given}`), site);
    }
  };
}

export const OPTIONS: Translators<ThySite> = {
  ...Object.fromEntries(Object.keys(SUB_OPTIONS).map((option) => [option, subOptions(option)])),
  "add-env": keyed("setenv"),
  "add-handler": keyed("handler", "scripts"),
  "add-header": keyed("header"),
  "add-method": keyed("method", "scripts"),
  "alias": forHost((text, out, site) => {
    const [url, path] = halves(text, out);
    if (/^\/[^*?|]*[^*?|/]\/?$/.test(url)) site.aliases.push([withoutLastSlash(url), absolutePath(path, out)]);
    else out.cannotKeep("tavi takes only the start of a path for an alias, such as /icons");
  }),
  "cgidirs": listed("cgidir", "scripts"),
  "cgiexts": listed("cgiext", "scripts"),
  "default-type": local("default-type"),
  "errordoc": (text, out, site) => {
    const [code, path] = halves(text, out);
    if (code !== "all" && !ERRORS.includes(code)) return out.warn(`tavi has no page of your own for ${code}`);
    for (const status of code === "all" ? ERRORS : [code]) put(site, out, "error", status, path);
  },
  "indexes": listed("index", "listings"),
  "ipv4": deferred("any", () => "0.0.0.0"),
  "ipv6": deferred("any", () => "::"),
  "listen": (text, out, site) => {
    for (const address of text.split(",")) put({ ...site, scopes: [site.scopes[0]] }, out, "listen", address, address);
  },
  "map": (expression, out, site) => {
    // thy's manual does not say that a map matches only the URL path. So do not translate one that names a file or a
    // full URL.
    const pattern = /:\/\//.test(expression) || expression.includes(`${webroot(site)}/`)
      ? undefined
      : toPattern(expression);
    site.scopes.push({ out, pattern, items: new Map(site.scopes[0].items), topics: new Set() });
  },
  "mime-type": keyed("mime-type"),
  "pidfile": becomes("pid-file", absolutePath),
  "timeout": (text, out) => {
    for (const [name, value] of text.split(",").map((part) => part.split("="))) {
      if (name === "keepalive") limit("idle-timeout")(value, out, undefined);
      else for (const setting of ["head-timeout", "body-timeout"]) limit(setting)(name, out, undefined);
    }
  },
  "uid": becomes("username"),
  "userdir": forHost((value, out, site) => {
    const isHidden = /(^|\/)\./.test(value);
    if (isHidden) out.warn("tavi serves no directory whose name starts with a dot; users' directories are off");
    deferred("userdir")(isHidden ? "" : value.replace(/^\/+|\/+$/g, ""), out, site);
  }),
  "webroot": forHost(deferred("webroot", absolutePath)),
  ...each("version help usage", unneeded("it only prints a text")),
};

export function webroot(site: ThySite): string {
  return last(site, "webroot") ?? "/var/www";
}

interface Option {
  /** The long name without dashes. An unknown option is kept as it was written. */
  readonly name: string;
  readonly value: string;
  readonly origin: string;
}

/** Maps each long name to its short option. */
const NAMES = new Map(
  (`add-env:E add-handler:H add-header:D add-method:M alias:A auth:a cache-control:X cgidirs:C cgiexts:c
    default-type:d errordoc:e etag:T gzip:g indexes:i ipv4:4 ipv6:6 limits:L listen:l map:R mime-type:m options:o
    pidfile:P ssl:s timeout:t uid:U userdir:u webroot:w worker:W version:V help:? usage:`)
    .split(/\s+/).map((both) => both.split(":") as [string, string]),
);
const WITHOUT_VALUE = ["ipv4", "ipv6", "version", "help", "usage"];
const MAX_DEPTH = 8;

/** Splits words as a shell does. A backslash stays unless it escapes a space, quote or backslash, as --map needs. */
function wordsOf(text: string, file: string): Line[] {
  return text.split("\n").flatMap((line, index) => {
    const origin = `${file}:${index + 1}`;
    const words = line.replace(/\\\s*$/, "").match(/#.*|(?:'[^']*'|"(?:\\.|[^"\\])*"|\\.|[^\s'"])+|['"]/gs) ?? [];
    return words.filter((word) => !word.startsWith("#")).map((word) => {
      if (/^['"]$/.test(word)) throw new ConfigError(origin, `a ${word} is not closed on its line`);
      const text = word.replace(
        /'([^']*)'|"((?:\\.|[^"\\])*)"|\\([\s'"\\])/gs,
        (_, single, double, escaped) => single ?? escaped ?? double.replace(/\\(["\\$])/g, "$1"),
      );
      return { text, origin };
    });
  });
}

/** A long name may be abbreviated to any unique prefix. */
function longName(given: string): string | undefined {
  const names = [...NAMES.keys()].filter((name) => name.startsWith(given));
  return NAMES.has(given) ? given : names.length === 1 ? names[0] : undefined;
}

/** A word that is not an option names a file to include. The program's name at the start is skipped. */
export function readOptions(file: string, namedAt?: string, depth = 0): Option[] {
  if (depth > MAX_DEPTH) throw new ConfigError(namedAt, "the files name each other in a loop");
  const words = wordsOf(readTextFile(file, namedAt), file);
  if (/^(\S*\/)?thy$/.test(words[0]?.text)) words.shift();
  const options: Option[] = [];
  for (let word; (word = words.shift());) {
    const { text, origin } = word;
    const [, long, joined] = /^--([^=]+)(?:=(.*))?$/s.exec(text) ?? [];
    if (!/^-./.test(text)) {
      options.push(...readOptions(resolve(dirname(file), text), origin, depth + 1));
      continue;
    }
    const name = long ? longName(long) : [...NAMES].find(([, letter]) => letter === text[1])?.[0];
    const rest = long ? joined : text.slice(2) || undefined;
    if (name === undefined) {
      if (rest === undefined && words[0]?.origin === origin && !words[0].text.startsWith("-")) words.shift();
      options.push({ name: long ?? text, value: "", origin });
    } else if (WITHOUT_VALUE.includes(name)) {
      if (rest && !long) words.unshift({ text: `-${rest}`, origin });
      options.push({ name, value: "", origin });
    } else {
      const value = rest ?? words.shift()?.text;
      if (value === undefined) throw new ConfigError(origin, `--${name} needs a value`);
      options.push({ name, value, origin });
    }
  }
  return options;
}
