/** How a configuration is imported from a server that tavi does not emulate: each directive has a translator. */

import { resolve } from "@std/path";
import { suggestion } from "../../config/config_errors.ts";
import { keyFor, type Translation } from "./dialect.ts";

/** `site` collects the values that can be translated only after the whole file has been read. */
export type Translator<Site = unknown> = (value: string, out: Translation, site: Site) => unknown;
export type Translators<Site = unknown> = Readonly<Record<string, Translator<Site>>>;

/** tavi's settings for one scope, keyed by their names in tavi.conf. */
export type ImportedValues = Readonly<Record<string, string | readonly string[]>>;

export interface Importer {
  /** The server's name in messages. */
  readonly title: string;
  /** The names of all directives that have a translator. */
  readonly directives: readonly string[];
  /** `file` is absolute. The result must deny whatever the original denied, or else call `out.cannotKeep`. */
  read(file: string, out: Translation): void;
}

/** Resolves a path against the directory of the imported file. */
export function absolutePath(path: string, out: Translation): string {
  return resolve(out.context.directory, path);
}

/** Adds a rewrite rule that denies some methods, and returns it. */
export function denyMethods(out: Translation, pattern: string, methods: string): Translation {
  return out.section("rewrite", pattern).set("method", methods).set("deny", "true");
}

/** A directive that is one of tavi's settings under another name. */
export function becomes(name: string, convert: (value: string, out: Translation) => string = String): Translator {
  return (value, out) => out.set(name, convert(value, out));
}

export function unneeded(reason: string): Translator {
  return (_, out) => out.note(reason);
}

export function unsupported(reason: string): Translator {
  return (_, out) => out.warn(reason);
}

/** An unsupported directive that restricts access. The import fails unless it is forced. */
export function restricting(reason: string): Translator {
  return (_, out) => out.cannotKeep(reason);
}

/** Uses one translator for several directives, whose names are separated by spaces. */
export function each<Site>(names: string, translate: Translator<Site>): Translators<Site> {
  return Object.fromEntries(names.split(" ").map((name) => [name, translate]));
}

/** The methods that writing enables besides PUT and DELETE. Deny them for a server that had only those two. */
export const DAV_METHODS: readonly string[] = ["PROPFIND", "PROPPATCH", "MKCOL", "COPY", "MOVE", "LOCK", "UNLOCK"];

/** Why tavi deliberately lacks some features. */
export const LEFT_OUT = {
  forwardProxy: "tavi is not a forward proxy: a misconfigured one relays anyone's traffic",
  sshTunnel: "tavi does not tunnel SSH: that would bypass the firewall",
  ident: "tavi makes no ident look-ups: they delay each request, and prove nothing",
  console: "tavi has no telnet console: use the status page, with a password",
  tlsExtras: "tavi speaks neither OpenPGP nor SRP in TLS: no browser does",
  systemPasswords: "tavi checks no system passwords: the web must not be a way to guess logins; use --htpasswd",
} as const;

/** Runs a directive's translator. Names are case-insensitive. An unknown directive is assumed to restrict access. */
export function applyDirective<Site>(
  table: Translators<Site>,
  name: string,
  value: string,
  out: Translation,
  site: Site,
): void {
  const known = keyFor(table, name);
  if (known !== undefined) table[known](value, out, site);
  else out.cannotKeep(`it is unknown here, and may restrict access${suggestion(name, Object.keys(table))}`);
}
