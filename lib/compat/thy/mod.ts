/** Imports thy's options. Options after a --map apply to the matching requests, and become a location. */

import fs from "node:fs";
import { basename, dirname, extname, join, resolve } from "@std/path";
import { localUsers } from "../../platform/process/users.ts";
import { Translation } from "../common/dialect.ts";
import { literally, mayOverlap } from "../common/foreign_patterns.ts";
import { absolutePath, applyDirective, type Importer, LEFT_OUT } from "../common/importer.ts";
import { findLocalFiles, isDirectory } from "../common/local_files.ts";
import { last, OPTIONS, readOptions, SUB_OPTIONS, type ThyScope, type ThySite, webroot } from "./thy_options.ts";

const dotted = (extension: string): string => extension.replace(/^\.?/, ".");

/** With a chroot, thy resolves every path below its document root. */
function onDisk(site: ThySite, path: string): string {
  return last(site, "chroot") === "true" ? join(webroot(site), path) : path;
}

function mounts(site: ThySite): [url: string, path: string][] {
  return [["", webroot(site)], ...site.aliases.map(([url, path]): [string, string] => [url, onDisk(site, path)])];
}

function urlsOf(site: ThySite, path: string): string[] {
  return mounts(site).filter(([, top]) => `${path}/`.startsWith(`${top}/`))
    .map(([url, top]) => url + path.slice(top.length));
}

function scriptDirectories(site: ThySite, given: string, out: Translation): string[] {
  const urls = urlsOf(site, onDisk(site, resolve(webroot(site), given)));
  if (urls.length === 0) out.warn(`${given} is neither in the web root nor in an alias, so nothing there runs`);
  return urls.map((url) => `${literally(url)}/*`);
}

/** thy names an error page by file, and tavi by URL. A file that has no URL gets an alias. */
function errorPage(site: ThySite, status: string, given: string, out: Translation, top: Translation): string[] {
  const path = given.startsWith("/") ? onDisk(site, given) : resolve(webroot(site), given);
  if (!fs.existsSync(path)) {
    out.warn(`there is no ${path}, so tavi shows its own page`);
    return [];
  }
  let url = last(site, "vhost") === "true" ? undefined : urlsOf(site, path)[0];
  if (url === undefined) {
    const known = site.given.pages ??= [];
    const isNew = !known.includes(path) && known.push(path) > 0;
    url = `/error-pages/${known.indexOf(path) + 1}${extname(path)}`;
    if (isNew) top.set("alias", `${url}=${path}`);
  }
  return [`${status}=${encodeURI(url).replace(/[?#]/g, encodeURIComponent)}`];
}

function settingsOf({ items }: ThyScope, site: ThySite, top: Translation): Record<string, string | string[]> {
  const all = (name: string, text: (key: string, value: string, out: Translation) => string | string[]): string[] =>
    [...items].filter(([key]) => key.startsWith(`${name} `))
      .flatMap(([key, { value, out }]) => text(key.slice(name.length + 1), value, out));
  const one = (name: string): string | undefined => items.get(`${name} `)?.value;
  const program = (path: string, out: Translation): string => path.includes("/") ? absolutePath(path, out) : path;
  const named = (extension: string): string => extension ? `**${literally(dotted(extension))}` : "**";
  const runs = one("cgi") === "true";
  const scripts = [
    "**.cgi",
    ...all("cgiext", named),
    ...all("cgidir", (path, _, out) => path ? scriptDirectories(site, path, out) : []),
  ];
  return {
    "index": [...new Set(["index.html", ...all("index", (name) => name || [])])],
    "listing": one("listing") ?? "true",
    "cgi": String(runs),
    "cgi-pattern": [...new Set(scripts)].join("|"),
    "interpreter": runs ? all("handler", (key, path, out) => `${named(key)}=${program(path, out)}`) : [],
    "forbid": runs ? "" : all("handler", (key, _, out) => {
      out.warn("where cgi is off, these files are neither run nor shown");
      return named(key);
    }).join("|"),
    "method-handler": all("method", (method, path, out) => `${method}=${program(path, out)}`),
    "setenv": all("setenv", (name, value) => `${name}=${value}`),
    "header": all("header", (name, value) => `${name}: ${value}`),
    "mime-type": all("mime-type", (extension, type) => `${dotted(extension)}=${type}`),
    "default-type": one("default-type") ?? "",
    "compression-level": one("gzip") === "none" ? "0" : one("level") ?? (one("gzip") ? "-1" : ""),
    "error-page": all("error", (status, path, out) => errorPage(site, status, path, out, top)),
  };
}

/** The origin of the last option that affected a setting. An invalid value is reported there. */
function lineOf({ items, out }: ThyScope, setting: string): string {
  const name = { "interpreter": "handler", "method-handler": "method", "compression-level": "level" }[setting];
  return ([...items].findLast(([key]) => key.startsWith(`${name ?? setting} `))?.[1].out ?? out).origin;
}

function writeScopes(site: ThySite, out: Translation): void {
  const [whole, ...maps] = site.scopes;
  const base = settingsOf(whole, site, out);
  for (const [name, value] of Object.entries(base)) if (value.length > 0) out.at(lineOf(whole, name)).set(name, value);
  for (const map of maps) {
    const { pattern, topics } = map;
    if (pattern === undefined) {
      const text = "no pattern of paths equals this expression, so its options are left out";
      map.out[topics.size > 0 ? "cannotKeep" : "warn"](text);
      continue;
    }
    for (const other of maps.slice(0, maps.indexOf(map))) {
      if (!other.pattern || !mayOverlap(pattern, other.pattern)) continue;
      const text = `where the map at ${other.out.origin} matches too, tavi applies both, and this one wins`;
      map.out[[...topics].some((topic) => other.topics.has(topic)) ? "cannotKeep" : "warn"](text);
    }
    const location = map.out.section("location", pattern);
    for (const [name, value] of Object.entries(settingsOf(map, site, out))) {
      if (String(value) !== String(base[name])) location.at(lineOf(map, name)).set(name, value);
    }
  }
}

function writeListeners(site: ThySite, out: Translation): void {
  const { items } = site.scopes[0];
  const addresses = [...items].filter(([key]) => key.startsWith("listen ")).map(([, item]) => item);
  for (const [index, { value, out: line }] of (addresses.length > 0 ? addresses : [{ value: "", out }]).entries()) {
    const [, scheme = "http", address, port] = /^(?:(https?|tls|ssl):)?([\d.]*|[\da-f]*:[\da-f:.]+)(?:\/(\d+))?$/i
      .exec(value) ?? line.refuse(`expected [https:][ADDRESS][/PORT], not "${value}"`);
    const server = addresses.length > 1 ? line.section("server", `${scheme}-${index + 1}`) : line;
    const hostname = address || last(site, "any");
    if (hostname) server.set("hostname", hostname);
    // tavi's IPv6 socket also accepts IPv4 clients.
    if (hostname === "::") server.set("access", "allow from ::/0");
    server.set("port", port ?? (scheme === "http" ? "80" : "443"));
    if (scheme === "http") continue;
    server.set("tls", "true").set("certfile", last(site, "cert") ?? "/etc/thy/cert.pem")
      .set("keyfile", last(site, "key") ?? "/etc/thy/key.pem");
    const [verify, ca] = [items.get("verify "), last(site, "ca")];
    if (!verify || verify.value === "0") continue;
    if (ca) server.set("client-ca", ca);
    else {
      verify.out.cannotKeep("no ca is named to check certificates with, so tavi denies all over TLS");
      server.set("access", "deny from all");
    }
  }
}

/** Denies every directory that has a realm file, because thy checks those passwords with PAM. */
function denyRealms(site: ThySite, homes: string, out: Translation): void {
  const name = basename(last(site, "realm-file") ?? ".realm");
  const isOn = last(site, "auth") === "true";
  if (isOn && !name.startsWith(".")) out.set("hide", `**/${literally(name)}`);
  const users = homes ? localUsers().map(({ name, home }) => [`/~${name}`, join(home, homes)]) : [];
  for (const [url, top] of [...mounts(site), ...users].filter(([, top]) => fs.existsSync(top))) {
    const report = (problem: string): void => out[isOn ? "cannotKeep" : "note"](problem);
    const files = isDirectory(top) ? findLocalFiles(top, [name], report) : [];
    for (let above = top; above !== dirname(above);) {
      above = dirname(above);
      if (fs.existsSync(join(above, name))) files.push(join(above, name));
    }
    for (const file of files) {
      const realm = out.at(file);
      if (!isOn) {
        realm.note("thy's auth is off, so this realm file closed nothing");
        continue;
      }
      realm.cannotKeep(`${LEFT_OUT.systemPasswords}. Until then, tavi denies this directory to all`);
      const path = dirname(file).slice(top.length);
      const [, host, rest] = url === "" && last(site, "vhost") === "true" && /^\/([\w.-]*\w)(\/.*|)$/s.exec(path) || [];
      const pattern = `${literally(host ? rest : url + path)}${isDirectory(top) ? "/**" : ""}`;
      (host ? hostSection(realm, host) : realm).section("location", pattern).set("access", "deny from all");
    }
  }
}

/** Reuses a host's section if there is one, because only the first section for a host applies. */
function hostSection(out: Translation, host: string): Translation {
  const found = out.statements.find((it) => it.kind === "block" && it.name === "host" && it.title === host);
  return found?.kind === "block"
    ? new Translation(out.origin, out.context, found.body as Translation["statements"])
    : out.section("host", host);
}

export const thy: Importer = {
  title: "thy",
  directives: [
    ...Object.keys(OPTIONS),
    ...Object.entries(SUB_OPTIONS).flatMap(([option, table]) => Object.keys(table).map((name) => `${option}:${name}`)),
  ],
  read(file, out) {
    const site: ThySite = { scopes: [{ out, items: new Map(), topics: new Set() }], given: {}, aliases: [] };
    for (const { name, value, origin } of readOptions(file)) {
      applyDirective(OPTIONS, name, value, out.at(origin, name.replace(/^(?!-)/, "--")), site);
    }
    out.set("directory", webroot(site));
    writeListeners(site, out);
    const isJailed = last(site, "chroot") === "true";
    if (isJailed) out.set("chroot", "true");
    if (last(site, "vhost") === "true") {
      out.set("virtual-host", "true");
      const shared = join(webroot(site), "cgi-bin");
      if (isDirectory(shared)) out.at(shared).cannotKeep("tavi shows this directory on every host; move it");
    }
    const homes = isJailed || last(site, "users") === "false" ? "" : last(site, "userdir") ?? "public_html";
    if (homes) out.set("user-directory", homes);
    for (const [url, path] of mounts(site).slice(1)) out.set("alias", `${url}=${path}`);
    writeScopes(site, out);
    denyRealms(site, homes, out);
  },
};
