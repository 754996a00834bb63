/** Imports the httpd.conf of Michael Temari's httpd for Minix. */

import fs from "node:fs";
import { join } from "@std/path";
import { readTextFile } from "../../config/text_file.ts";
import { localUsers } from "../../platform/process/users.ts";
import type { Translation } from "../common/dialect.ts";
import {
  absolutePath,
  applyDirective,
  type Importer,
  LEFT_OUT,
  type Translator,
  type Translators,
  unsupported,
} from "../common/importer.ts";
import { kindOf } from "../common/local_files.ts";
import { type Auth, type VirtualPath, writePaths } from "./minix_paths.ts";

const SYSTEM_PASSWORDS = "/etc/passwd";
/** In a vpath's target, the root of the virtual host. */
const HOST_ROOT = "///";

interface Site {
  serverRoot: string;
  jail?: { readonly path: string; readonly out: Translation };
  lister?: { readonly path: string; readonly out: Translation };
  /** The document root of each host name. `*` is the default host. */
  readonly hosts: Map<string, string>;
  readonly auths: Map<string, Auth>;
  readonly paths: VirtualPath[];
  /** The real paths of the files that are being read. */
  readonly reading: string[];
}

/** Expands `//` to the current server root, and `/~user` to a home directory. Keeps a trailing slash. */
function pathOf(given: string, out: Translation, site: Site): string {
  const path = given.replace(/^\/\/|^\/~([^/]+)/, (_, name?: string) => {
    if (name === undefined) return `${site.serverRoot}/`;
    return localUsers().find((user) => user.name === name)?.home ?? out.refuse(`there is no user "${name}" here`);
  });
  return join(absolutePath(path, out), path.endsWith("/") ? "/" : "");
}

/** Any letter other than these four denies all access. */
function accessOf(letters: string, out: Translation): string {
  if (/^[rwxh]+$/i.test(letters)) return letters.toUpperCase();
  out.note(`"${letters}" gives no access`);
  return "";
}

/** Checks the number of a directive's arguments against `form`, where optional ones are in brackets. */
function withArgs(
  form: string,
  translate: (words: string[], out: Translation, site: Site) => unknown,
): Translator<Site> {
  const least = form.split("[")[0].trim().split(" ").length;
  const most = form.includes("...") ? Infinity : form.split(" ").length;
  return (value, out, site) => {
    const words = value.split(" ");
    if (words.length < least || words.length > most) out.refuse(`expected ${form}`);
    translate(words, out, site);
  };
}

const DIRECTIVES: Translators<Site> = {
  serverroot: withArgs("PATH", ([path], out, site) => site.serverRoot = pathOf(path, out, site)),
  user: withArgs("NAME", ([name], out) => out.set("username", name)),
  chroot: withArgs("DIRECTORY", ([path], out, site) => site.jail = { path: pathOf(path, out, site), out }),
  logfile: withArgs("FILE", ([given], out, site) => {
    const path = pathOf(given, out, site);
    if (kindOf(path)) out.set("access-log", path);
    else out.note(`there is no ${path}, which switches the log off`);
  }),
  dbgfile: unsupported("tavi has no such log; hexdump-file records all traffic, passwords too"),
  dirsend: withArgs("FILE...", (names, out) => out.set("index", names)),
  direxec: withArgs("PROGRAM", ([path], out, site) => site.lister = { path: pathOf(path, out, site), out }),
  vhost: withArgs("NAME ROOT", ([given, root], out, site) => {
    const name = given.toLowerCase();
    if (!/^(\*|[\w.-]*\w)$/.test(name)) out.refuse(`expected a host's name without a port, or *, not "${given}"`);
    if (site.hosts.has(name)) out.note("an earlier line has this name");
    else site.hosts.set(name, pathOf(root, out, site));
  }),
  auth: withArgs("NAME DESCRIPTION ACCESS [FILE [USER...]]", ([name, realm, letters, given, ...users], out, site) => {
    if (site.auths.has(name.toLowerCase())) return out.note("an earlier line has this name");
    const file = given === "." ? SYSTEM_PASSWORDS : given && pathOf(given, out, site);
    if (file === SYSTEM_PASSWORDS) out.warn(LEFT_OUT.systemPasswords);
    site.auths.set(name.toLowerCase(), { realm, access: accessOf(letters, out), file, users, out });
  }),
  proxyauth: unsupported(LEFT_OUT.forwardProxy),
  vpath: withArgs("FROM TO [AUTH [ACCESS]]", ([from, to, name, letters], out, site) => {
    const [, prefix, mark] = /^(.*?)([*$]?)$/s.exec(from)!;
    if (prefix !== "" && !prefix.startsWith("/")) return out.note("no URL starts like this");
    const auth = site.auths.get(name?.toLowerCase());
    if (name && !auth) out.warn(`no auth before this line is called "${name}", so these URLs are refused`);
    const isInHost = to.startsWith(HOST_ROOT) && site.hosts.size > 0;
    const access = letters ? accessOf(letters, out) : auth?.access ?? "";
    site.paths.push({ prefix, mark, to: to === "." ? "" : isInHost ? to : pathOf(to, out, site), auth, access, out });
  }),
  include: withArgs("FILE", ([path], out, site) => readFile(pathOf(path, out, site), out, site)),
  mtype: withArgs("TYPE [SUFFIX...]", ([type, ...suffixes], out) => {
    if (suffixes.length === 0) out.set("default-type", type);
    for (const suffix of suffixes) {
      if (/^\.?[^./=]+$/.test(suffix)) out.set("mime-type", `${suffix}=${type}`);
      else out.warn(`tavi uses only the last extension, so it has no type for ${suffix}`);
    }
  }),
};

/** An indented line repeats the previous directive, which may have had no arguments of its own. */
function readFile(file: string, out: Translation, site: Site): void {
  const text = readTextFile(file, site.reading.length > 0 ? out.origin : undefined);
  const real = fs.realpathSync(file);
  if (site.reading.includes(real)) out.refuse(`${file} includes itself`);
  site.reading.push(real);
  let name = "";
  text.split("\n").forEach((line, index) => {
    const words = line.replace(/(^|\s)#.*/s, "").match(/\S+/g);
    if (!words) return;
    if (!/^\s/.test(line)) name = words.shift()!;
    const here = out.at(`${file}:${index + 1}`, name);
    if (name === "") here.refuse("an indented line continues a directive, but none comes before it");
    if (words.length > 0 || !Object.hasOwn(DIRECTIVES, name.toLowerCase())) {
      applyDirective(DIRECTIVES, name, words.join(" "), here, site);
    }
  });
  site.reading.pop();
}

/** Drops an auth whose passwords tavi cannot check. Its URLs are then denied. */
function checkable(auth: Auth | undefined, jail: string, out: Translation): Auth | undefined {
  if (!auth?.file) return auth;
  const file = join(jail, auth.file);
  if (auth.file === SYSTEM_PASSWORDS) {
    out.cannotKeep(`it asks for system passwords; if forced, these URLs are refused to all`);
  } else if (kindOf(file) === "file") return { ...auth, file };
  else auth.out.warn(`there is no ${file}, so the URLs that need it are refused`);
  return undefined;
}

function read(file: string, out: Translation): void {
  const site: Site = { serverRoot: "", hosts: new Map(), auths: new Map(), paths: [], reading: [] };
  out.set("port", "80").set("index", []).set("charset", "").set("access-log", "");
  readFile(file, out, site);
  if (site.paths.length === 0) out.refuse("it has no vpath, and so serves nothing");

  const { jail, lister, hosts } = site;
  const top = jail?.path ?? "/";
  const hasPrograms = site.paths.some(({ access }) => access.includes("X"));
  // With any-mode, a symbolic link to a program outside the document root would expose its source.
  out.set("follow-symlinks", String(!jail)).set("any-mode", String(!hasPrograms)).set("listing", String(!!lister));
  const program = lister && join(top, lister.path);
  const hasLister = program !== undefined && kindOf(program) === "file";
  if (hasLister) out.set("listing-program", program);
  else lister?.out.warn(`there is no program ${program}, so tavi makes the listings itself`);
  if (hasPrograms || hasLister) jail?.out.cannotKeep("programs would run outside of it; see chroot and sandbox");
  else jail?.out.note("paths are taken to lie inside it, and no link may leave its directory");

  const paths = site.paths.map((path) => ({ ...path, auth: checkable(path.auth, top, path.out) }));
  const within = (root: string): VirtualPath[] =>
    paths.map((path) => ({ ...path, to: path.to && join(top, path.to.replace(/^\/{3}/, () => `${root}/`)) }));
  if (hosts.size === 0) writePaths(within(""), top, out);
  for (const [name, root] of [...hosts].sort(([a], [b]) => Number(a === "*") - Number(b === "*"))) {
    writePaths(within(root), top, out.section("host", name));
  }
}

export const minix: Importer = { title: "Minix httpd", directives: Object.keys(DIRECTIVES), read };
