/** Imports the options of a Hiawatha host. */

import fs from "node:fs";
import { dirname, resolve } from "@std/path";
import { localUsers } from "../../platform/process/users.ts";
import { isYes, type Translation } from "../common/dialect.ts";
import { literally } from "../common/foreign_patterns.ts";
import {
  absolutePath,
  becomes,
  DAV_METHODS,
  denyMethods,
  each,
  type ImportedValues,
  restricting,
  type Translators,
  unneeded,
  unsupported,
} from "../common/importer.ts";
import { items } from "../common/lists.ts";
import { kindOf } from "../common/local_files.ts";
import { toJavaScript } from "../common/posix_regex.ts";
import { fastCgi, type ProxyExtras, reverseProxy, webSocket } from "./hiawatha_backends.ts";
import { directoryOf, type HiawathaMount, type LocalFile, localFilesOf, LocationWriter } from "./hiawatha_locations.ts";
import { applyDirectives, type Group, halves, onOrOff, readGroups, recordFor, valueIn } from "./hiawatha_reader.ts";
import { type HiawathaScripting, RULES, type Rules, valuesOf } from "./hiawatha_rules.ts";
import { ToolkitProgram } from "./url_toolkit.ts";

/** The server-wide state that a host needs. */
export interface HiawathaServer extends HiawathaScripting {
  readonly groups: readonly Group[];
  /** The top level, for settings that tavi does not allow in a host. */
  readonly top: Translation;
  /** Whether the option names show a version before 10. Undefined if they do not show the version. */
  readonly isOlder: boolean | undefined;
  readonly hasTls: boolean;
  readonly bindingsNeedCertificates: boolean;
  readonly userDirectory: string;
  readonly authorities: string | undefined;
  ban(kind: string, seconds: number): void;
  errorLog(path: string, out: Translation): void;
}

type WriteBackend = (extras: ProxyExtras) => void;

interface Host {
  readonly shared: HiawathaServer;
  readonly group: Group;
  readonly rules: Rules;
  readonly mounts: HiawathaMount[];
  readonly scripts: string[];
  readonly toolkits: [id: string, out: Translation][];
  readonly records: Group[];
  readonly backendHeaders: string[];
  readonly backends: WriteBackend[];
  /** Each is a request filter: the settings to add it to, its pattern, and whether a match is only logged. */
  readonly denials: { names: string[]; item: string; onlyDetects: boolean; out: Translation }[];
  readsLocalFiles?: boolean;
  hasDavScripts?: boolean;
}

const CHALLENGES = "/.well-known/acme-challenge/**";
const withoutTrailingSlashes = (path: string): string => path.replace(/\/+$/, "");

function requestFilter(item: string): Translators<Host>[string] {
  return (value, out, { denials }) => {
    if (/^(detect|prevent|block)$/i.test(value) || isYes(value, out)) {
      denials.push({ names: ["deny-query", "deny-body"], item, onlyDetects: /^detect$/i.test(value), out });
    }
  };
}

function requireTls(value: string, out: Translation, { shared }: Host): void {
  const [, answer, time = "0", flags] = /^(\w+)\s*(?:,\s*(\d+d?))?\s*(;.*)?$/i.exec(value) ??
    out.refuse("expected yes or no");
  if (!isYes(answer, out)) return;
  if (!shared.hasTls) {
    const plain = out.section("rewrite", `!${CHALLENGES}`).set("tls", "false");
    plain.set("redirect", "https://$host$request_uri$args");
    return;
  }
  out.set("require-tls", "true").set("hsts-max-age", time === "0" ? "off" : time);
  const seconds = parseInt(time) * (/d$/i.test(time) ? 86400 : 1);
  if (flags) out.append("header", `Strict-Transport-Security: max-age=${seconds}${flags}`);
}

export function clientAuthority(value: string, out: Translation): void {
  const [authorities, revoked] = items(value);
  out.set("client-ca", absolutePath(authorities ?? "", out));
  if (revoked) out.cannotKeep("revoked certificates would be accepted, because tavi reads no revocation list (CRL)");
}

function useToolkit(value: string, out: Translation, { toolkits }: Pick<Host, "toolkits">): void {
  for (const id of items(value)) toolkits.push([id, out]);
}

export const HOST: Translators<Host> = {
  ...RULES,
  // `read` uses these for the section's title, and to choose the servers that contain the section.
  ...each("Hostname RequiredBinding", (value) => value),
  WebsiteRoot: (value, out, { mounts }) => {
    mounts.unshift(["", withoutTrailingSlashes(value)]);
    out.set("directory", value);
  },
  Alias: (value, out, { mounts }) => {
    const [url, directory] = halves(value, out).map(withoutTrailingSlashes);
    if (!kindOf(directory)) {
      out.section("rewrite", `${literally(url)}|${literally(url)}/**`).set("deny", "true");
      return out.warn(`there is no ${directory}, so ${url} is refused`);
    }
    if (kindOf(directory) === "directory") mounts.push([url, directory]);
    out.set("alias", `${url}=${directory}`);
  },
  ScriptAlias: (value, out, { scripts }) => {
    scripts.push(literally(halves(value, out)[0]));
    out.set("script-alias", halves(value, out).join("="));
  },
  UserWebsites: (value, out, { shared: { userDirectory }, mounts }) => {
    if (!isYes(value, out)) return;
    out.set("user-directory", userDirectory).set("user-scripts", "true");
    mounts.push(...localUsers().map(({ name, home }): HiawathaMount => [`/~${name}`, resolve(home, userDirectory)]));
  },
  FollowSymlinks: becomes("follow-symlinks", onOrOff),
  EnablePathInfo: becomes("path-info", onOrOff),
  HTTPAuthToCGI: becomes("pass-authorization", onOrOff),
  UseXSLT: becomes("xslt", onOrOff),
  RunOnAlter: becomes("on-change"),
  ...each("TLScertFile SSLcertFile", becomes("certfile", absolutePath)),
  ...each("RequireTLS RequireSSL", requireTls),
  RequiredCA: (value, out, { shared }) => {
    if (shared.bindingsNeedCertificates) {
      out.cannotKeep("it replaces the binding's RequiredCA, but Hiawatha required both");
    }
    clientAuthority(value, out);
  },
  ...each("CustomHeaderClient CustomHeader", (value, out) => out.append("header", value)),
  CustomHeaderBackend: (value, _, { backendHeaders }) => backendHeaders.push(value),
  AccessLogfile: (value, out, { shared }) => {
    const [path, rotation] = items(value);
    out.set("access-log", /^none$/i.test(path) ? "" : path);
    if (rotation) {
      shared.top.at(out.origin).set("log-rotate", rotation.toLowerCase().replace("daily", "day").replace(/ly$/, ""));
    }
  },
  ErrorLogfile: (value, out, { shared }) => shared.errorLog(value, out),
  EnforceFirstHostname: (value, out, { group }) => {
    const [first] = items(valueIn(group, "Hostname") ?? "");
    if (!isYes(value, out) || !first || first.startsWith("*")) return;
    out.section("rewrite", "**").set("header", `Host: !${first}|${first}:*`.toLowerCase())
      .set("redirect", `$scheme://${first}$request_uri$args`);
  },
  BanByCGI: (value, out, { shared }) => {
    const [answer, seconds = "3600"] = items(value);
    if (isYes(answer ?? "", out)) shared.ban("script", Number(seconds));
  },
  DenyBody: (value, out, { denials }) => {
    const item = toJavaScript(value) ?? out.refuse(`${value} is no valid regular expression`);
    denials.push({ names: ["deny-body"], item: `(?:${item})`, onlyDetects: false, out });
  },
  PreventSQLi: requestFilter("sql"),
  PreventXSS: requestFilter("script"),
  PreventCSRF: (value, out) =>
    /^detect$/i.test(value)
      ? out.warn("cross-site requests are either refused or allowed; they cannot be only logged")
      : out.set("refuse-cross-site", /^(prevent|block)$/i.test(value) ? "true" : onOrOff(value, out)),
  UseToolkit: useToolkit,
  UseDirectory: (value, out, { shared, records }) =>
    records.push(...items(value).map((id) => recordFor(shared.groups, "DirectoryId", id, out))),
  UseFastCGI: (value, out, { shared, rules, scripts }) => {
    rules.executes = true;
    scripts.push(...items(value).map((id) => fastCgi(recordFor(shared.groups, "FastCGIid", id, out), out)));
  },
  ReverseProxy: (value, out, { backends }) => backends.push((extras) => reverseProxy(value, out, extras)),
  WebSocket: (value, out, { backends }) => backends.push((extras) => webSocket(value, out, extras)),
  UseLocalConfig: (value, out, host) => host.readsLocalFiles = isYes(value, out),
  IgnoreDotHiawatha: (value, out, host) => host.readsLocalFiles = !isYes(value, out),
  AllowDotFiles: (value, out) => isYes(value, out) && out.warn("dot files are never served"),
  TriggerOnCGIstatus: (value, out) =>
    isYes(value, out) && out.warn("a script's own error page is always sent unchanged"),
  NoExtensionAs: restricting("names without an extension would be served as files, also those of scripts"),
  FileHashes: restricting("its format is not read; make a manifest with --write-manifest"),
  ErrorXSLTfile: unsupported("error pages use tavi's own layout; see error-page"),
  RandomHeader: unsupported("responses are not padded"),
  MonitorRequests: unsupported("there is no Monitor; see status"),
  SkipCacheCookie: unneeded("reply-cache skips every request with a cookie"),
  WebDAVapp: (value, out, host) => host.hasDavScripts = isYes(value, out),
  VolatileObject: unneeded("a file that is replaced is sent whole, in either its old or its new version"),
};

/** Reads a host's .hiawatha files. Only the one in the document root may have UseToolkit. */
function localFilesFor(host: Host, out: Translation): LocalFile[] {
  const reads = host.readsLocalFiles ?? host.shared.isOlder;
  const problems: string[] = [];
  // Most users have no web directory.
  const mounts = host.mounts.filter(([url, directory]) => !url.startsWith("/~") || fs.existsSync(directory));
  const paths = localFilesOf(mounts, (problem) => problems.push(problem));
  for (const problem of reads === false ? [] : problems) out[reads ? "cannotKeep" : "warn"](problem);
  for (const path of reads ? [] : paths) {
    if (reads === false) out.at(path).note("Hiawatha did not read this file either");
    else out.at(path).cannotKeep("only some versions read it by default; add UseLocalConfig = yes or no to the host");
  }
  return (reads ? paths : []).map((path) => {
    const [group, ...records] = readGroups(path);
    if (records.length > 0) out.at(records[0].origin).refuse("a .hiawatha file has no records");
    const table: Translators<Pick<Host, "rules" | "toolkits">> = dirname(path) === host.mounts[0][1]
      ? { ...RULES, UseToolkit: useToolkit }
      : RULES;
    out.at(path).note("it is now part of this file, and is no longer read");
    return {
      directory: dirname(path),
      rules: applyDirectives(table, group, out, { rules: {}, toolkits: host.toolkits }).rules,
    };
  });
}

function writeDenials(denials: Host["denials"]): void {
  const allDetect = denials.every(({ onlyDetects }) => onlyDetects);
  for (const { names, item, onlyDetects, out } of denials) {
    if (onlyDetects && !allDetect) out.warn("it cannot only detect while other patterns block");
    else for (const name of names) out.set(name, item);
    if (allDetect) out.set("deny-mode", "detect");
  }
}

/** Hiawatha allows PUT and DELETE only on files. Scripts get those and WebDAV's methods only with WebDAVapp. */
function limitMethods({ shared, scripts, hasDavScripts }: Host, takesWrites: boolean, out: Translation): void {
  const ofScripts = [...shared.scripts, ...scripts].flatMap((pattern) => pattern.split("|"))
    .map((part) => `${part}|${part}/**`).join("|");
  if (!hasDavScripts) denyMethods(out, "**", `!GET|HEAD|POST|OPTIONS${takesWrites ? "|PUT|DELETE" : ""}`);
  if (!takesWrites) return;
  if (hasDavScripts) denyMethods(out, ofScripts ? `!${ofScripts}` : "**", DAV_METHODS.join("|"));
  else if (ofScripts) denyMethods(out, ofScripts, "PUT|DELETE");
  denyMethods(out, "**", "DELETE").set("exists", "directory");
}

export function writeHost(group: Group, shared: HiawathaServer, out: Translation): void {
  const empty = { rules: {}, mounts: [], scripts: [], toolkits: [], records: [], denials: [] };
  const host = applyDirectives(HOST, group, out, { shared, group, backendHeaders: [], backends: [], ...empty });
  if (host.mounts[0]?.[0] !== "") out.refuse("a host needs a WebsiteRoot");
  host.mounts.sort(([a], [b]) => a.length - b.length);
  writeDenials(host.denials);
  for (const write of host.backends) write({ headers: host.backendHeaders, authorities: shared.authorities });

  const followsLinks = isYes(valueIn(group, "FollowSymlinks") ?? "no", out);
  const onDisk = shared.groups.filter((record) => record.kind === "directory" && !valueIn(record, "DirectoryId"));
  const locations = new LocationWriter(
    host.rules,
    { ...shared, scripts: [...new Set([...shared.scripts, ...host.scripts])] },
    host.mounts,
    [...onDisk, ...host.records].map((record) => directoryOf(record, onDisk.includes(record), followsLinks, out)),
    localFilesFor(host, out),
  );
  const written = locations.write(out, valuesOf({}, shared));
  const isSet = (name: string): boolean => written.some((values: ImportedValues) => values[name].length > 0);
  if (!shared.isOlder && (isSet("access") || isSet("password-file"))) {
    out.section("location", CHALLENGES).set("access", []).set("password-file", "").set("require-group", []);
  }
  limitMethods(host, isSet("write-access"), out);
  for (const line of locations.throttles()) shared.top.at(group.origin).set("throttle", line);

  const program = new ToolkitProgram(shared.groups, (seconds) => shared.ban("rule", seconds));
  for (const [id, where] of host.toolkits) program.call(id, where);
  program.write();
  for (const [pattern, seconds, where] of program.expiries) {
    where.section("location", pattern).set("max-age", String(seconds));
  }
}
