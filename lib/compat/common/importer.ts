/** What it takes to bring a site over from a server that we cannot stand in for: a fate for each of its directives. */

import { suggestion } from "../../config/config_errors.ts";
import { keyFor, type Translation } from "./dialect.ts";

/** `site` gathers what can be translated only once all has been read. */
export type Fate<Site = unknown> = (value: string, out: Translation, site: Site) => unknown;
export type Fates<Site = unknown> = Readonly<Record<string, Fate<Site>>>;

/** Our settings for one place, by their names in a file. */
export type ImportedValues = Readonly<Record<string, string | readonly string[]>>;

export interface Importer {
  /** The server's name, for people. */
  readonly title: string;
  /** The names of all directives that have a fate. */
  readonly directives: readonly string[];
  /** `file` is absolute. Whatever the original would refuse, the result must refuse too, or `out.cannotKeep` it. */
  read(file: string, out: Translation): void;
}

/** One of our settings by another name. */
export function becomes(name: string, convert: (value: string, out: Translation) => string = String): Fate {
  return (value, out) => out.set(name, convert(value, out));
}

export function unneeded(reason: string): Fate {
  return (_, out) => out.note(reason);
}

export function unsupported(reason: string): Fate {
  return (_, out) => out.warn(reason);
}

/** Unsupported, and it restricts access: the import fails unless it is forced. */
export function restricting(reason: string): Fate {
  return (_, out) => out.cannotKeep(reason);
}

/** Gives one fate to several directives, whose names are separated by spaces. */
export function each<Site>(names: string, fate: Fate<Site>): Fates<Site> {
  return Object.fromEntries(names.split(" ").map((name) => [name, fate]));
}

/** What allowing writes opens beside PUT and DELETE. It must be closed again for a server that had only those two. */
export const DAV_METHODS: readonly string[] = ["PROPFIND", "PROPPATCH", "MKCOL", "COPY", "MOVE", "LOCK", "UNLOCK"];

/** Left out on purpose. */
export const LEFT_OUT = {
  forwardProxy: "tavi is no forward proxy: one that is set up wrongly relays anyone's traffic",
  sshTunnel: "tavi tunnels no SSH: that would lead past the firewall",
  ident: "tavi makes no ident look-ups: they delay each request, and prove nothing",
  console: "tavi has no telnet console: the status page does its work, behind a password",
  tlsExtras: "tavi speaks neither OpenPGP nor SRP in TLS: no browser does",
  systemPasswords: "tavi checks no system passwords: the web must not be a way to guess logins; use --htpasswd",
} as const;

/** Names match in any case. Of one that is unknown we cannot tell that it closes nothing. */
export function meet<Site>(fates: Fates<Site>, name: string, value: string, out: Translation, site: Site): void {
  const known = keyFor(fates, name);
  if (known !== undefined) fates[known](value, out, site);
  else out.cannotKeep(`it is unknown here, and may restrict access${suggestion(name, Object.keys(fates))}`);
}
