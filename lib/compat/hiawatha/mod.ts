/** Imports a Hiawatha configuration. This file handles the server-wide options and the bindings. */

import fs from "node:fs";
import { meaningfulLines, readTextFile } from "../../config/text_file.ts";
import { OFFENCES } from "../../features/rate_limit/offences.ts";
import { isYes, keyFor, type Translation } from "../common/dialect.ts";
import {
  absolutePath,
  becomes,
  denyMethods,
  each,
  type Importer,
  LEFT_OUT,
  type Translator,
  type Translators,
  unneeded,
  unsupported,
} from "../common/importer.ts";
import { items } from "../common/lists.ts";
import { FASTCGI } from "./hiawatha_backends.ts";
import { clientAuthority, type HiawathaServer, HOST, writeHost } from "./hiawatha_host.ts";
import { DIRECTORY } from "./hiawatha_locations.ts";
import {
  applyDirectives,
  extensionPattern,
  type Group,
  halves,
  number,
  onOrOff,
  readGroups,
  recordFor,
  valueIn,
} from "./hiawatha_reader.ts";
import { addressList, valuesOf } from "./hiawatha_rules.ts";
import { TOOLKIT } from "./url_toolkit.ts";

interface ServerOptions {
  readonly top: Group;
  readonly cgi: string[];
  readonly interpreters: string[];
  readonly includes: string[];
  /** For each kind of offence, the count that triggers a ban. */
  readonly bans: Map<string, number>;
  banTime: number;
  kicks?: boolean;
  extendsBans?: boolean;
  errorLog?: string;
}

const OLDER_NAMES = /^(SSLcertFile|RequireSSL|MinSSLversion|UseSSL|CustomHeader|IgnoreDotHiawatha|UseGZfile)$/i;
const NEWER_NAMES = /^(UseDirectory|DirectoryId|UseLocalConfig|CustomHeaderClient)$/i;

function ban(server: ServerOptions, kind: string, seconds: number, count = 1): void {
  if (seconds === 0) return;
  server.bans.set(kind, count);
  server.banTime = Math.max(server.banTime, seconds);
}

function banOn(kind: string): Translator<ServerOptions> {
  return (value, out, server) => ban(server, kind, number(value, out));
}

function errorLog(path: string, out: Translation, server: ServerOptions): void {
  if ((server.errorLog ??= path) !== path) out.warn(`tavi has only one error log, ${server.errorLog}`);
}

function mimeTypesOf({ top }: ServerOptions, out: Translation): string {
  return absolutePath(valueIn(top, "MimetypeConfig") ?? "mimetype.conf", out);
}

/** Hiawatha matches the extension or the media type by prefix. */
function throttle(value: string, out: Translation, server: ServerOptions): void {
  const [what, speed] = halves(value, out);
  const file = mimeTypesOf(server, out);
  const lines = what.startsWith(".") || !fs.existsSync(file)
    ? []
    : meaningfulLines(readTextFile(file, out.origin), file);
  const extensions = lines.filter(({ text }) => text.startsWith(what)).flatMap(({ text }) =>
    text.split(/\s+/).slice(1)
  );
  const pattern = what.startsWith(".") ? `**${what}*` : extensionPattern(extensions.join());
  if (pattern) out.set("throttle", `${pattern} ${number(speed, out)}k each`);
  else out.warn(`${file} gives no extension the type ${what}`);
}

const SERVER: Translators<ServerOptions> = {
  AnonymizeIP: becomes("anonymize", onOrOff),
  BlockExtensions: becomes("blocked-extensions"),
  CacheSize: becomes("cache-size", (value) => `${value}M`),
  CGIextension: (value, _, { cgi }) => cgi.push(extensionPattern(value)),
  CGIhandler: (value, out, { interpreters, includes }) => {
    const [program, extensions] = halves(value, out);
    // ssi-cgi is part of Hiawatha, so use tavi's built-in includes instead.
    if (program.endsWith("/ssi-cgi")) includes.push(extensionPattern(extensions));
    else interpreters.push(`${extensionPattern(extensions)}=${program}`);
  },
  ConnectionsPerIP: becomes("max-connections-per-address"),
  ConnectionsTotal: becomes("max-connections"),
  HideProxy: becomes("trusted-proxies"),
  LogFormat: becomes("log-format", (value) => /^common$/i.test(value) ? "common" : "combined"),
  // tavi's limit also counts the method and the protocol version.
  MaxUrlLength: becomes(
    "max-request-line",
    (value, out) => /^none$/i.test(value) ? "16k" : `${number(value, out) + 64}`,
  ),
  ...each(
    "MinSSLversion MinTLSversion",
    becomes("tls-protocol", (value) => /1\.3$/.test(value) ? "TLSv1.3" : "TLSv1.2"),
  ),
  PIDfile: becomes("pid-file"),
  ServerId: (value, out) => {
    out.set("username", value.split(":")[0].trim());
    if (value.includes(":")) out.warn("the server takes the user's own group, and no others");
  },
  ServerString: (value, out) => out.set("header", `Server:${/^none$/i.test(value) ? "" : ` ${value}`}`),
  SocketSendTimeout: (value, out) => out.set("send-timeout", number(value, out) === 0 ? "1d" : value),
  Syslog: (value, out) => {
    const name = value.split(";")[1]?.trim();
    out.set("syslog", "true").set("log-level", /access|all/i.test(value) ? "info" : "notice");
    if (name) out.set("ident", name);
  },
  SystemLogfile: errorLog,
  Throttle: throttle,
  WorkDirectory: unneeded("an upload is written next to its destination; see temp-directory"),
  // These are read with `valueIn` where they are needed.
  ...each("MimetypeConfig UserDirectory", (value) => value),
  CAcertificates: (value, out) =>
    fs.statSync(value, { throwIfNoEntry: false })?.isDirectory() &&
    out.warn("backends are checked against the default CA list"),

  BanOnDeniedBody: banOn("pattern"),
  BanOnSQLi: banOn("pattern"),
  BanOnGarbage: banOn("garbage"),
  BanOnInvalidURL: banOn("garbage"),
  BanOnMaxPerIP: banOn("connections"),
  BanOnMaxReqSize: banOn("oversize"),
  BanOnTimeout: banOn("timeout"),
  BanOnWrongPassword: (value, out, server) => {
    const [count, seconds] = halves(value, out);
    if (count !== "-") ban(server, "password", number(seconds, out), number(count, out));
  },
  BanOnFlooding: (value, out, server) => {
    const [count, time, seconds] = value.split(/[/:]/);
    if (count === "-") return;
    out.set("max-request-rate", String(Math.ceil(number(count, out) / Math.max(1, number(time ?? "", out)))));
    ban(server, "flood", number(seconds ?? "", out));
  },
  ChallengeClient: (value, out, server) => {
    const [threshold = "", , seconds = "0"] = items(value);
    out.set("challenge-above", threshold);
    ban(server, "challenge", number(seconds, out), OFFENCES.challenge);
  },
  BanlistMask: (value, out) => {
    const list = addressList(value, out);
    const end = list.findIndex(({ verdict }) => verdict !== "deny");
    out.set("exempt", list.slice(0, end < 0 ? undefined : end).map(({ network }) => network));
    out.note("addresses that are exempt from bans are also exempt from connection and rate limits");
    if (end >= 0 && list.slice(end).some(({ verdict }) => verdict === "deny")) {
      out.warn("what follows an allow is left out");
    }
  },
  KickOnBan: (value, out, server) => server.kicks = isYes(value, out),
  RebanDuringBan: (value, out, server) => server.extendsBans = isYes(value, out),

  ...each("CacheMaxFilesize DHsize ListenBacklog SetResourceLimits", unneeded("tavi works this out")),
  ...each("ThreadKillRate ThreadPoolSize", unneeded("there are no threads")),
  ...each("KillTimedoutCGI WaitForCGI", unneeded("scripts are always waited for, and ended when they time out")),
  ...each("ExploitLogfile GarbageLogfile LogTimeouts", unneeded("all refusals go to the error log")),
  GZipExtensions: unneeded("all text types are compressed"),
  CGIwrapper: unneeded("run-as needs no wrapper"),
  Platform: unneeded("there is no Cygwin between tavi and the system"),
  ...each("MonitorServer MonitorStatsInterval", unsupported("there is no Monitor; see status")),
  CacheRProxyExtensions: unsupported("backend responses are cached according to their headers; see reply-cache"),
  LogfileMask: unsupported("all of a host's requests are logged, or none"),
  RequestLimitMask: unsupported("the limits apply to everyone; see exempt"),
  MaxServerLoad: unsupported("the load is not watched; see max-connections"),
  ReconnectDelay: unsupported("a closed connection no longer counts; see max-request-rate"),
  Tomahawk: unsupported(LEFT_OUT.console),
  TunnelSSH: unsupported(LEFT_OUT.sshTunnel),
  WrapUserCGI: (value, out) =>
    isYes(value, out) && out.cannotKeep("users' scripts would run as the server's user; see run-as"),
};

const BINDING: Translators = {
  // These are read with `valueIn` where they are needed.
  ...each("BindingId EnableAlter", (value) => value),
  Port: becomes("port"),
  Interface: becomes("hostname"),
  MaxRequestSize: becomes("max-body-size", (value) => `${value}k`),
  MaxUploadSize: becomes("max-upload-size", (value) => `${value}M`),
  RequiredCA: clientAuthority,
  ...each("TLScertFile SSLcertFile", (value, out) => out.set("tls", "true").set("certfile", absolutePath(value, out))),
  TimeForRequest: (value, out) =>
    out.set("head-timeout", items(value)[0] ?? "").set("idle-timeout", items(value).at(-1) ?? ""),
  EnableTRACE: (value, out) => isYes(value, out) && out.warn("TRACE is never answered"),
  EnableAccf: unneeded("an idle connection costs little"),
  MaxKeepAlive: unneeded("a keep-alive connection does not block other clients"),
};

/** Hiawatha's defaults. It serves any file that it can read. */
function defaults(out: Translation, shared: HiawathaServer): void {
  out.set("any-mode", "true").set("path-info", "false").set("max-body-size", "64k").set("max-upload-size", "1M");
  for (const [name, value] of Object.entries(valuesOf({}, shared))) {
    if (value.length > 0 && value !== "off" && name !== "ssi") out.set(name, value);
  }
}

function sharedOf(
  groups: readonly Group[],
  bindings: readonly Group[],
  server: ServerOptions,
  out: Translation,
): HiawathaServer {
  const isUsed = (names: RegExp): boolean =>
    groups.some(({ directives }) => directives.some(({ name }) => names.test(name)));
  const hasOlderRecords = groups.some((group) => group.kind === "directory" && !valueIn(group, "DirectoryId"));
  const authorities = valueIn(server.top, "CAcertificates");
  return {
    groups,
    top: out,
    isOlder: isUsed(NEWER_NAMES) ? false : isUsed(OLDER_NAMES) || hasOlderRecords || undefined,
    hasCgi: server.cgi.length > 0,
    interpreters: server.interpreters,
    hasIncludes: server.includes.length > 0,
    scripts: [...server.cgi, ...server.includes, ...server.interpreters.map((pair) => pair.split("=")[0])],
    allowsAlter: bindings.some((binding) => altersIn(binding, out)),
    hasTls: bindings.some((binding) => valueIn(binding, "TLScertFile") ?? valueIn(binding, "SSLcertFile")),
    bindingsNeedCertificates: bindings.some((binding) => valueIn(binding, "RequiredCA")),
    userDirectory: valueIn(server.top, "UserDirectory") ?? "public_html",
    authorities: authorities && fs.statSync(authorities, { throwIfNoEntry: false })?.isFile() ? authorities : undefined,
    ban: (kind, seconds) => ban(server, kind, seconds),
    errorLog: (path, out) => errorLog(path, out, server),
  };
}

function altersIn(binding: Group, out: Translation): boolean {
  return isYes(valueIn(binding, "EnableAlter") ?? "no", out.at(binding.origin, "EnableAlter"));
}

function writeBinding(binding: Group, shared: HiawathaServer, out: Translation): Translation {
  const here = out.at(binding.origin, "Binding");
  const port = valueIn(binding, "Port") ?? here.refuse("it needs a Port");
  const address = valueIn(binding, "Interface") ?? "0.0.0.0";
  const section = here.section("server", valueIn(binding, "BindingId") ?? `${address}:${port}`).set(
    "hostname",
    address,
  );
  applyDirectives(BINDING, binding, section, undefined);
  if (shared.allowsAlter && !altersIn(binding, out)) denyMethods(section, "**", "PUT|DELETE");
  return section;
}

function read(file: string, out: Translation): void {
  const groups = readGroups(file);
  const isOfHost = ({ name }: { name: string }): boolean => keyFor(HOST, name) !== undefined;
  const top = { ...groups[0], directives: groups[0].directives.filter((directive) => !isOfHost(directive)) };
  const hosts = [
    { ...groups[0], directives: groups[0].directives.filter(isOfHost) },
    ...groups.filter(({ kind }) => kind === "virtualhost"),
  ];
  const bindings = groups.filter(({ kind }) => kind === "binding");
  if (bindings.length === 0) out.refuse("there is no Binding");

  const server = applyDirectives(SERVER, top, out, {
    top,
    cgi: [],
    interpreters: [],
    includes: [],
    bans: new Map(),
    banTime: 0,
  });
  const shared = sharedOf(groups, bindings, server, out);
  defaults(out, shared);
  if (shared.hasIncludes) out.set("ssi-pattern", server.includes.join("|"));
  if (shared.hasCgi) out.set("cgi-pattern", server.cgi.join("|"));
  if (fs.existsSync(mimeTypesOf(server, out)) || valueIn(top, "MimetypeConfig")) {
    out.set("mime-types", mimeTypesOf(server, out));
  }
  const servers = new Map(bindings.map((binding) => [binding, writeBinding(binding, shared, out)]));

  // A virtual host inherits nothing from the default host, so the default host also gets its own section.
  for (const host of hosts) {
    const here = out.at(host.origin);
    const names = host.directives.filter(({ name }) => /^hostname$/i.test(name)).flatMap(({ value }) => items(value));
    if (names.length === 0) here.refuse("a host needs a Hostname");
    // A wildcard covers the bare domain too.
    const pattern = [...new Set([...names, ...names.map((name) => name.replace(/^\*\./, ""))])].join("|");
    const required = items(valueIn(host, "RequiredBinding") ?? "").map((id) =>
      servers.get(recordFor(bindings, "BindingId", id, here))!
    );
    for (const outer of required.length > 0 ? required : [out]) {
      if (host === hosts[0]) outer.set("default-host", names[0]);
      writeHost(host, shared, outer.at(host.origin).section("host", pattern));
    }
  }
  writeBans(server, out);
  warnOfUnused(groups, out);
  if (server.errorLog) out.set("error-log", server.errorLog);
}

function warnOfUnused(groups: readonly Group[], out: Translation): void {
  const mentions = groups.flatMap(({ directives }) => directives).filter(({ name }) => !/id$/i.test(name));
  const words = new Set(mentions.flatMap(({ value }) => value.toLowerCase().split(/[\s,]+/)));
  for (const group of groups) {
    const id = valueIn(group, "DirectoryId") ?? valueIn(group, "FastCGIid") ?? valueIn(group, "ToolkitId");
    if (id && !words.has(id.toLowerCase())) out.at(group.origin).note(`no host in this file uses the record ${id}`);
  }
}

/** tavi has one duration for all bans, so the longest is used. */
function writeBans({ bans, banTime, kicks = false, extendsBans = false }: ServerOptions, out: Translation): void {
  if (bans.size === 0) return;
  out.set("ban-time", String(banTime)).set(
    "ban-on",
    Object.keys(OFFENCES).map((kind) => `${kind}=${bans.get(kind) ?? 0}`),
  );
  out.set("ban-close", String(kicks)).set("ban-extend", String(extendsBans)).set("exempt", []);
}

export const hiawatha: Importer = {
  title: "Hiawatha",
  directives: [
    "set",
    "Include",
    "ToolkitId",
    ...[SERVER, BINDING, HOST, DIRECTORY, FASTCGI, TOOLKIT].flatMap(Object.keys),
  ],
  read,
};
