/** Imports phttpd.conf, and the configuration files of the modules that it names. */

import fs from "node:fs";
import { join } from "@std/path";
import { ConfigError } from "../../config/config_errors.ts";
import { meaningfulLines, readTextFile } from "../../config/text_file.ts";
import { causeOf } from "../../platform/system_errors.ts";
import { Translation } from "../common/dialect.ts";
import { withoutVariables } from "../common/foreign_patterns.ts";
import {
  absolutePath,
  applyDirective,
  becomes,
  each,
  type Importer,
  LEFT_OUT,
  restricting,
  type Translator,
  type Translators,
  unneeded,
  unsupported,
} from "../common/importer.ts";
import { isDirectory } from "../common/local_files.ts";
import {
  isOn,
  isTrue,
  moduleOf,
  patternBelow,
  type PhttpdRow,
  type PhttpdSite,
  rootOf,
  writeMethods,
  writeTables,
} from "./phttpd_tables.ts";

const URL_TABLES = `url-handlers url-rewrites url-redirects url-permanent-redirects url-access host-access
  read-authenticate write-authenticate content-language`.split(/\s+/);
const CACHES = ["fs", "url", "host", "user"]
  .flatMap((cache) => ["size", "refresh", "ttl", "gc-interval"].map((what) => `${cache}cache-${what}`));
const MAX_DEPTH = 8;
/** A placeholder for any host's directory. Only a wildcard matches it. */
const ANY = "/\0";

/** `k` is 1000, and `K` is 1024. */
function count(text: string, out: Translation): number {
  const [, digits, unit] = /^(\d+)([kKM]?)$/.exec(text) ?? out.refuse(`expected a number, not "${text}"`);
  return Number(digits) * ({ k: 1000, K: 1024, M: 2 ** 20 }[unit] ?? 1);
}

/** Directives that are translated after the whole file has been read. */
function deferred(
  names: string,
  convert: (value: string, out: Translation) => string = String,
): Translators<PhttpdSite> {
  return Object.fromEntries(
    names.split(" ").map((key): [string, Translator<PhttpdSite>] => [key, (value, out, site) => {
      site.values[key] = { key, value: convert(value, out), out };
    }]),
  );
}

/** Directives whose value is a table. `then` is called for each row. */
function tables(names: string, then?: (row: PhttpdRow) => unknown): Translators<PhttpdSite> {
  return Object.fromEntries(
    names.split(" ").map((name): [string, Translator<PhttpdSite>] => [name, (value, out, site) => {
      if (value !== "{") out.refuse(`expected "${name} = {", and then a line for each entry`);
      if (then) site.tables[name].forEach(then);
    }]),
  );
}

/** A switch that needs only a note when it is off. */
const ifOn = (handler: Translator): Translator => (value, out, site) =>
  isTrue(value) ? handler(value, out, site) : out.note("it is off");
const limit = (...names: string[]): Translator => (value, out) => {
  if (count(value, out) === 0) out.note(`tavi always has a limit, ${names[0]}`);
  else for (const name of names) out.set(name, String(count(value, out)));
};

const DIRECTIVES: Translators<PhttpdSite> = {
  ...deferred("database-dir modules-dir", absolutePath),
  ...deferred("server-addr server-user user-dir user-basedir write-needs-auth"),
  ...deferred("rkmultimode software-virtual-server mode-dotted"),
  ...deferred("server-port", (port) => /^(www|http|www-http)$/.test(port) ? "80" : port),
  ...tables(`${URL_TABLES.join(" ")} auth-handlers error-pages`),
  ...tables("global-modules", ({ key, out }) => out.warn(`tavi cannot load ${key}`)),
  "server-group": (value, out, site) => {
    site.values["server-group"] = { key: "", value, out };
    out.warn("tavi takes the user's own group, and so serves only what all may read");
  },
  "logging-file": becomes("access-log", absolutePath),
  "stderr-file": becomes("error-log", absolutePath),
  "pid-file": becomes("pid-file", absolutePath),
  "extended-logging": becomes("log-format", (value) => isTrue(value) ? "combined" : "common"),
  "gc-time": limit("idle-timeout", "send-timeout"),
  "select-timeout": limit("head-timeout", "body-timeout"),
  "max-url-size": (value, out) => {
    limit("max-request-line")(value, out, undefined);
    if (count(value, out) > 8192) out.set("max-head-size", String(count(value, out) + 32768));
  },
  "counting-file": unsupported("tavi keeps no count for each URL; the access log has them all"),
  "hostname-lookups": ifOn(unsupported("tavi looks up no clients' names")),
  "ident-lookups": ifOn(unsupported(LEFT_OUT.ident)),
  "logheadervolume": ifOn(unsupported("tavi logs the size of the body alone")),
  "wait-mode": ifOn(unsupported("tavi takes no listening socket from inetd")),
  "sub-database-dir": restricting("tavi serves all of a host's directory, not one part of it"),
  "url-expand": unneeded("phttpd itself makes no use of this table"),
  "keepalive-connections": unneeded("tavi keeps a connection open whenever the client wants it"),
  "server-name": unneeded("tavi uses the host name in the request"),
  ...each(
    "web-admin-name web-admin-home web-admin-email virtual-admin-email",
    unneeded("tavi's error pages name nobody; error-page shows your own"),
  ),
  ...each(
    "concurrency stack-size server-processes accept-threads bound-threads restart-requests restart-grace-time",
    unneeded("tavi is one process, without threads"),
  ),
  ...each(
    `listen-backlog socket-sndbuf socket-rcvbuf gc-sleep ${CACHES.join(" ")}`,
    unneeded("tavi manages its sockets and caches itself"),
  ),
  ...each("debug-level no-copying-info isdaemon", unneeded("it only concerns how phttpd starts")),
};

const PER_USER = ifOn(restricting("tavi does not bind users to the directories in a password file"));

/** The directives of each module's file in modules-dir. */
const MODULES: Readonly<Record<string, Translators<PhttpdSite>>> = {
  "auth_file": tables("auth-files"),
  "dir": {
    ...deferred("allow-dir-listing index-file-path"),
    ...each("directory-icons add-href check-index-file", unneeded("tavi has listings of its own")),
  },
  "file": {
    ...deferred("method-put method-delete allow-rmdir allow-root-write write-needs-putdir do-not-follow-symlink"),
    ...tables("content-types", ({ key, value, out }) => out.set("mime-type", `${key}=${value}`)),
    "default-type": (type, out) => type.includes("/") ? out.set("default-type", type) : out.note("it is no media type"),
    "content-encodings": unneeded("tavi sends a compressed file unchanged, or as a precompressed variant"),
    "content-header": unsupported("it is not carried over; a location takes a header"),
    "read-needs-homedir": PER_USER,
    "allow-implied-mkdir": ifOn(unsupported("an upload needs its directory to exist")),
    "save-as-authuser": ifOn(unsupported("uploads belong to the server's user")),
  },
  "cgi": {
    ...tables("set-environ", ({ key, value, out }) => out.set("setenv", `${key}=${value}`)),
    "path": becomes("setenv", (value) => `PATH=${value}`),
    "nicevalue": becomes("script-nice"),
    "maxcputime": (value, out) => count(value, out) > 0 ? out.set("script-cpu", value) : out.note("it sets no limit"),
    "max-processes": limit("cgi-limit"),
    "exec-needs-homedir": PER_USER,
    "allow-user-cgi": ifOn(unsupported("users' scripts stay off; user-scripts with run-as = owner runs them")),
    ...each("run-as-authuser run-as-docrootowner", ifOn(restricting("scripts run as the server's user; see run-as"))),
    ...each("default-user default-group cgi-uidgid-table", restricting("scripts run as the server's user; see run-as")),
    ...each(
      "newroot cgi-newroot-table auto-newroot-mode cgi-basedir",
      restricting("scripts get no root of their own; see sandbox and script-alias"),
    ),
    ...each(
      "max-vmem max-fd copy-environ cgi-database-dir cgi-run-bin-dir minimum-run-uid",
      unsupported("it is not carried over; see the settings for scripts"),
    ),
    "max-environ": unneeded("tavi has room for all variables"),
  },
  "ncsa-html": {},
  "asis": {},
};

/** A line is `name = value`, where the `=` is optional. A table that is given again replaces the first. */
function readFile(
  file: string,
  handlers: Translators<PhttpdSite>,
  top: Translation,
  site: PhttpdSite,
  namedAt?: string,
  depth = 0,
): void {
  if (depth > MAX_DEPTH) throw new ConfigError(namedAt, "the files name each other in a loop");
  const lines = meaningfulLines(readTextFile(file, namedAt).replace(/#.*/g, ""), file);
  for (let line; (line = lines.shift());) {
    const [name, value = ""] = line.text.split(/\s*[=\s]\s*(.*)/s);
    const out = top.at(line.origin, name);
    if (value === "{") {
      const end = lines.findIndex(({ text }) => text === "}");
      if (end < 0) out.refuse("the table has no } on a line of its own");
      site.tables[name.toLowerCase()] = lines.splice(0, end + 1).slice(0, -1).map(({ text, origin }) => {
        const [key, value = ""] = text.split(/[=\s]\s*(.*)/s);
        const out = top.at(origin, name);
        if (value === "" && name !== "global-modules") out.refuse(`"${key}" needs a value after it`);
        return { key, value, out };
      });
    }
    if (value === "") out.refuse("it needs a value");
    if (/^(primary-)?config-file$/.test(name)) {
      readFile(absolutePath(value, out), handlers, top, site, out.origin, depth + 1);
    } else applyDirective(handlers, name, value, out, site);
  }
}

function readModules(site: PhttpdSite, out: Translation): void {
  const rows = [...site.tables["url-handlers"] ?? [], ...site.tables["auth-handlers"] ?? []];
  const used = ["file.so", "dir.so", ...rows.map(moduleOf)];
  for (const [name, handlers] of Object.entries(MODULES)) {
    const file = join(site.values["modules-dir"]?.value ?? "/opt/phttpd/modules", `${name}.conf`);
    if (used.includes(`${name}.so`) && fs.existsSync(file)) readFile(file, handlers, out, site);
  }
  for (const row of site.tables["url-handlers"] ?? []) {
    const name = moduleOf(row).replace(/\.so$/, "");
    if (name.endsWith("proxy")) row.out.warn(LEFT_OUT.forwardProxy);
    else if (!Object.hasOwn(MODULES, name)) row.out.warn(`tavi has nothing like ${row.value}, and denies these URLs`);
    else if (name === "ncsa-html") row.out.note("includes run no commands, unless you add ssi-exec");
  }
  const user = site.values["server-user"];
  if (used.includes("cgi.so") && user && user.value !== "nobody") {
    user.out.warn("scripts run as this user too, not as nobody; see run-as");
  }
  for (const row of site.tables["auth-handlers"] ?? []) {
    if (moduleOf(row) === "auth_syspwd.so") row.out.note(LEFT_OUT.systemPasswords);
    else if (moduleOf(row) !== "auth_file.so") row.out.warn(`tavi cannot load ${row.value}`);
  }
}

function reportUploads(site: PhttpdSite): void {
  const { "method-put": put, "method-delete": remove } = site.values;
  for (const [method, row] of [["PUT", put], ["DELETE", remove]] as const) {
    if (!isTrue(row?.value)) continue;
    if (writeMethods(site).includes(method)) {
      if (!isOn(site, "allow-root-write")) row.out.warn("tavi makes no exception for root's files");
    } else if (!isOn(site, "write-needs-auth", "yes")) row.out.warn("tavi lets nobody write without a password");
    else if (!isOn(site, "write-needs-putdir", "yes")) row.out.warn("without allow-rmdir, nothing is deleted");
    else row.out.cannotKeep("write-needs-putdir binds each user to a directory; tavi cannot, so nobody may write");
  }
}

function writeUsers({ values }: PhttpdSite, isVirtual: boolean, out: Translation): void {
  const { "user-dir": name, "user-basedir": base } = values;
  if (isVirtual) (name ?? base)?.out.note("with virtual hosts, phttpd served no /~user");
  else if (!name) out.note("no user-dir is named, so tavi serves no /~user; user-directory does");
  else if (/(^|\/)\./.test(name.value)) name.out.warn("tavi serves no directory whose name starts with a dot");
  else {
    const homes = base && base.value !== "[null]" ? `${absolutePath(base.value, out)}/*/` : "";
    name.out.set("user-directory", homes + name.value);
  }
}

function writeErrorPages(rows: readonly PhttpdRow[] = []): void {
  for (const { key, value, out } of rows) {
    const others = ["400", "403", "404", "405", "500"].filter((status) => !rows.some(({ key }) => key === status));
    if (key === "401") out.warn("a redirect would keep browsers from asking for the password");
    else {
      for (const status of key === "*" ? others : [key]) {
        out.set("error-redirect", `${status}=${withoutVariables(value)}`);
      }
    }
  }
}

function subdirectories(path: string, form: RegExp, out: Translation): string[] {
  try {
    return fs.readdirSync(path).filter((name) => form.test(name) && isDirectory(`${path}/${name}`)).sort();
  } catch (error) {
    return out.refuse(`cannot look for virtual hosts in ${path}: ${causeOf(error)}`);
  }
}

/** phttpd prefixes the URL with the host's directory before matching. Hosts get sections if their rules differ. */
function writeHosts(site: PhttpdSite, listener: (out: Translation, address?: string) => void, out: Translation): void {
  const [byAddress, byName] = [isOn(site, "rkmultimode"), isOn(site, "software-virtual-server")];
  const [root, isDotted] = [rootOf(site), isOn(site, "mode-dotted")];
  const addresses = byAddress ? subdirectories(root, isDotted ? /^\d+(\.\d+){3}$/ : /^[\da-f]{7,8}$/, out) : [];
  const namesIn = (top: string): string[] =>
    byName ? subdirectories(root + top, /^[a-z\d][a-z\d._-]*(?<!\.)$/, out) : [];
  const tops = byAddress ? addresses.map((name) => `/${name}`) : [""];
  const prefixes = tops.flatMap((top) => byName ? namesIn(top).map((name) => `${top}/${name}`) : [top]);
  const translated = (prefix: string): string => {
    const trial = new Translation(out.origin, out.context);
    writeTables(site, prefix, trial);
    return JSON.stringify(trial.statements);
  };
  for (const { key, out } of URL_TABLES.flatMap((name) => site.tables[name] ?? [])) {
    if (key.includes(":") && !key.startsWith("/") || prefixes.some((prefix) => patternBelow(key, prefix))) continue;
    out.warn(`${key} matches no URL${byAddress || byName ? ": each starts with its host's directory" : ""}`);
  }
  for (const top of new Set(byName ? ["", ...tops] : byAddress ? [""] : [])) {
    const shared = `${root}${top}/cgi-bin`;
    if (fs.existsSync(shared)) out.at(shared).cannotKeep("tavi shows this directory on every host; move it");
  }

  const any = ANY.repeat(Number(byAddress) + Number(byName));
  const common = translated(any);
  // $hex_address has eight digits, which is what phttpd writes. Its manual omits a leading zero.
  const isShort = (prefix: string): boolean => byAddress && !isDotted && prefix.split("/")[1].length < 8;
  const areAlike = prefixes.every((prefix) => translated(prefix) === common && !isShort(prefix));
  if (areAlike) {
    listener(out);
    if (any) out.set("virtual-host", "true");
    if (byAddress) out.set("host-directory", `${isDotted ? "$address" : "$hex_address"}${byName ? "/$host" : ""}`);
    return writeTables(site, any, out);
  }
  out.note("the hosts have rules of their own, so a new one needs a section before it is served");
  for (const top of tops) {
    const server = byAddress ? out.section("server", top.slice(1)).set("directory", root + top) : out;
    const octets = top.slice(1).padStart(8, "0").match(/../g)!.map((hex) => parseInt(hex, 16));
    listener(server, !byAddress ? undefined : isDotted ? top.slice(1) : octets.join("."));
    if (!byName) writeTables(site, top, server);
    else {
      server.set("virtual-host", "true");
      for (const name of namesIn(top)) writeTables(site, `${top}/${name}`, server.section("host", name));
      server.section("host", "*").set("access", "deny from all");
    }
  }
}

export const phttpd: Importer = {
  title: "phttpd",
  directives: ["config-file", "primary-config-file", ...[DIRECTIVES, ...Object.values(MODULES)].flatMap(Object.keys)],
  read(file, out) {
    const site: PhttpdSite = { values: {}, tables: {} };
    readFile(file, DIRECTIVES, out, site);
    readModules(site, out);
    const { "server-port": port, "server-addr": address, "server-user": user, "index-file-path": index } = site.values;
    out.set("directory", rootOf(site)).set("cgi", "false").set("listing", String(isOn(site, "allow-dir-listing")));
    (index?.out ?? out).set("index", (index?.value ?? "index.html:Welcome.html").split(":").filter(Boolean));
    user?.out.set("username", user.value);
    if (!site.values["server-group"]) out.set("any-mode", "true");
    if (!isOn(site, "do-not-follow-symlink")) out.set("follow-symlinks", "true");
    else site.values["do-not-follow-symlink"].out.warn("tavi still follows the links that stay inside the site");
    writeUsers(site, isOn(site, "rkmultimode") || isOn(site, "software-virtual-server"), out);
    writeErrorPages(site.tables["error-pages"]);
    reportUploads(site);
    const bound = address && address.value !== "*" ? address.value : undefined;
    writeHosts(site, (server, own) => {
      if (own && bound && own !== bound) {
        address.out.cannotKeep(`tavi would listen on ${own} too; rkmultimode needs server-addr = *`);
      }
      server.set("hostname", own ?? bound ?? "0.0.0.0");
      server.at(port?.out.origin ?? file).set("port", port?.value ?? "80");
    }, out);
  },
};
