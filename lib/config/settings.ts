/** The settings table. Each flag, file key, help line and row of the reference comes from here. */

import { choice, duration, flag, header, integer, list, mediaType, optional, pair, path } from "./values.ts";
import { pattern, program, required, size, text, type ValueType } from "./values.ts";

/** The innermost section that may hold a setting, from the widest to the narrowest. */
export const SCOPES = ["process", "server", "host", "location"] as const;
export type Scope = typeof SCOPES[number];

export interface Setting<T> {
  readonly type: ValueType<T>;
  readonly default: T;
  readonly help: string;
  readonly short?: string;
  /** Shown in the one-screen help. */
  readonly common?: boolean;
  /** It names a file of the server's own, which is never served. */
  readonly own?: boolean;
}

export type Row<T = unknown> = Setting<T> & { readonly topic: string; readonly scope: Scope };

function setting<T>(
  type: ValueType<T>,
  value: NoInfer<T>,
  help: string,
  options: Pick<Setting<T>, "short" | "common" | "own"> = {},
): Setting<T> {
  return { type, default: value, help, ...options };
}

function topic<Group extends Record<string, Setting<unknown>>>(
  topic: string,
  scope: Scope,
  group: Group,
): { [Key in keyof Group]: Group[Key] & Pick<Row, "topic" | "scope"> } {
  return Object.fromEntries(Object.entries(group).map(([key, row]) => [key, { ...row, topic, scope }])) as never;
}

const common = true;
const own = true;
const KiB = 1024;
const MiB = 1024 * KiB;
const timeout = duration(0.1, 86400);
const fileName = text("NAME", /^(?!\.)[^/]+$/, "a file name without a slash or a leading dot");
const extension = text("EXT", /^\.?[^/.]+$/, "an extension such as .txt");

const mount = pair(text("/PREFIX", /^(\/(?!\.\.?(\/|$))[^/]+)+\/?$/, "a path such as /icons"), required(path("PATH")));
const errorPage = pair(
  text("STATUS", /^[45]\d\d$/, "a status from 400 to 599"),
  text("URL", /^(\/(?!\/)|https?:\/\/)/, "a path on this site, or a full URL"),
);

const TABLE = {
  ...topic("Listening", "server", {
    port: setting(integer(0, 65535, "PORT"), 8080, "Port to listen on; 0 picks a free one", { short: "p", common }),
    hostname: setting(text("HOSTNAME"), "", "Listen on this name or address alone, not on all"),
  }),
  ...topic("Files", "host", {
    directory: setting(required(path("WEBDIR")), ".", "Directory to serve"),
    followSymlinks: setting(flag, false, "Follow symbolic links that leave the directory"),
    anyMode: setting(flag, false, "Serve programs, and files that are not world-readable"),
    hide: setting(pattern, "", "Neither serve nor list these paths"),
  }),
  ...topic("Files", "location", {
    index: setting(
      list(fileName, /\s*,\s*/),
      ["index.html", "index.htm", "index.cgi"],
      "Files that stand for their directory",
    ),
    listing: setting(flag, true, "List a directory that has no index file", { common }),
    cleanUrls: setting(flag, false, "Serve /about from about.html", { common }),
    spa: setting(flag, false, "Serve the top index file for pages that do not exist", { common }),
    charset: setting(text("NAME", /^[\w.:-]*$/, "a name such as utf-8"), "utf-8", "Character set of text files"),
    defaultType: setting(mediaType, "application/octet-stream", "Media type of unknown extensions"),
    mimeTypes: setting(list(path("FILE")), [], "Read more media types from a mime.types file", { own }),
    mimeType: setting(list(pair(extension, mediaType)), [], "Give an extension a media type"),
    compressionLevel: setting(integer(-1, 9), -1, "Compress text: 1 fastest, 9 smallest, -1 balanced, 0 never"),
    maxAge: setting(optional(duration(0, 2 ** 31)), null, "Let browsers keep files for this long"),
    header: setting(list(header), [], "Add a header to every reply"),
    cors: setting(flag, false, "Let pages of any other site read the files", { common }),
  }),
  ...topic("Hosts", "server", {
    defaultHost: setting(text("NAME"), "", "The host that answers for names that no host has"),
  }),
  ...topic("Hosts", "host", {
    virtualHost: setting(flag, false, "Serve each host from the subdirectory of its name", { short: "v", common }),
    alias: setting(list(mount), [], "Serve a directory or a file from elsewhere"),
    scriptAlias: setting(list(mount), [], "The same for a directory of CGI programs, or for one"),
    userDirectory: setting(
      text(
        "DIR",
        /^$|^[^/*][^*]*$|^(\/[^*]*)?\/\*(\/[^*]+)?$/,
        "a name such as public_html, or a path such as /home/*/www",
      ),
      "",
      "Serve /~user from this directory in the user's home",
    ),
    userScripts: setting(flag, false, "Run scripts in users' directories too"),
  }),
  ...topic("Hosts", "location", {
    errorPage: setting(list(errorPage), [], "Show this page or script for a status, or send to this URL"),
  }),
  ...topic("Access", "host", {
    globalPasswd: setting(flag, false, "Let the top .htpasswd and .htaccess decide everywhere", { short: "g" }),
  }),
  ...topic("Access", "location", {
    passwordFile: setting(path("FILE"), "", "Ask for a password from this file", { own, common }),
    realm: setting(text("TEXT"), "", "What the password prompt calls the protected area"),
    groupFile: setting(path("FILE"), "", "Read groups of users from this file", { own }),
    requireGroup: setting(list(text("GROUP"), /\s*,\s*/), [], "Admit only the members of these groups"),
    access: setting(list(text("RULE")), [], `Address rules as in .htaccess: "allow from 10.0.0.0/8"`),
    urlPattern: setting(pattern, "", "Refuse these paths when another site links to them"),
    localPattern: setting(pattern, "", "Hosts that count as this site, beside the one asked for"),
    checkReferer: setting(flag, false, "Refuse url-pattern's paths without a Referer too"),
    userAgentDeny: setting(pattern, "", "Refuse clients whose User-Agent matches"),
  }),
  ...topic("Access", "process", {
    nonceLifetime: setting(timeout, 600, "Time after which a Digest login gets a new nonce"),
    throttleFile: setting(path("FILE"), "", "Limit transfer rates by this file", { short: "t", own }),
  }),
  ...topic("Scripts", "location", {
    cgi: setting(flag, true, "Run the executables that match cgi-pattern", { common }),
    cgiPattern: setting(pattern, "**.cgi|/cgi-bin/*", "Which executables are CGI programs", { short: "c" }),
    php: setting(flag, false, "Run the files that match php-pattern with php-cgi"),
    phpPattern: setting(pattern, "**.php", "Which files are PHP"),
    phpCgi: setting(program, "php-cgi", "The PHP interpreter"),
    interpreter: setting(list(pair(pattern, program)), [], "Hand the files that match to a CGI program"),
    methodHandler: setting(
      list(pair(text("METHOD", /^[A-Z][A-Z_-]*$/, "a method in capitals"), program)),
      [],
      "Hand the requests with a method to a CGI program",
    ),
    setenv: setting(list(text("NAME=VALUE", /^[A-Za-z_]\w*=/, "NAME=VALUE")), [], "Give scripts a variable"),
    passAuthorization: setting(flag, false, "Show scripts the Authorization header"),
    cgiTimeout: setting(timeout, 90, "Time that a script may be silent; past it, 504"),
  }),
  ...topic("Scripts", "process", {
    cgiLimit: setting(integer(1, 10_000), 50, "Most scripts at once; past it a short queue, then 503"),
    tempDirectory: setting(required(path("DIR")), "/tmp", "Where a chunked body waits until its length is known"),
  }),
  ...topic("Logs", "process", {
    logLevel: setting(
      choice("LEVEL", "none", "err", "warning", "notice", "info", "debug"),
      "notice",
      "none, err, warning, notice, info or debug",
      { short: "l", common },
    ),
    accessLog: setting(path("FILE", "-"), "-", "Log requests to this file; - is the terminal", { common, own }),
    logFormat: setting(choice("FORMAT", "common", "combined", "json"), "common", "common, combined or json"),
    errorLog: setting(path("FILE", "-"), "-", "Log messages to this file; - is the terminal", { own }),
  }),
  ...topic("Running", "process", {
    username: setting(text("USER", /./, "a user's name"), "nobody", "User to become when started as root", {
      short: "u",
      common,
    }),
    pidFile: setting(path("FILE"), "", "Write the process id to this file", { short: "P", own }),
    graceTime: setting(duration(0, 86400), 10, "Time that transfers get to finish at a stop"),
  }),
  ...topic("Limits", "server", {
    maxRequestLine: setting(size(64), 8 * KiB, "Longest request line; past it, 414"),
    maxHeadSize: setting(size(256), 32 * KiB, "Largest request head; past it, 431"),
    maxHeaderFields: setting(integer(1, 10_000), 100, "Most header fields in a request; past it, 431"),
    headTimeout: setting(timeout, 10, "Time for a request's head to arrive; past it, 408"),
    idleTimeout: setting(timeout, 30, "Time that an idle connection stays open"),
    bodyTimeout: setting(timeout, 30, "Time that a request's body may stall; past it, 408"),
    sendTimeout: setting(timeout, 60, "Time that a client may take nothing of a reply"),
  }),
  ...topic("Limits", "location", {
    maxBodySize: setting(size(0), 256 * MiB, "Largest body for a script; past it, 413"),
    maxInternalRedirects: setting(integer(0, 100), 8, "Most local redirects by scripts in a row; past it, 500"),
    maxRanges: setting(integer(0, 1000), 16, "Most ranges in a request; past it, the whole file"),
  }),
  ...topic("Limits", "process", {
    maxConnections: setting(integer(1, 1e6), 10_000, "Most connections, within the descriptor limit; past it, 503"),
    maxConnectionsPerAddress: setting(integer(1, 1e6), 256, "Most connections from one other machine; past it, 503"),
    cacheSize: setting(size(0), 16 * MiB, "Memory for cached files"),
  }),
};

export type Key = keyof typeof TABLE;
export type Settings = { readonly [K in Key]: ReturnType<typeof TABLE[K]["type"]["parse"]> };

export const SETTINGS: Readonly<Record<Key, Row>> = TABLE;
export const KEYS = Object.keys(TABLE) as readonly Key[];
export const DEFAULTS = Object.fromEntries(KEYS.map((key) => [key, TABLE[key].default])) as Settings;

/** A setting's name in a file, and after `--`. */
export function nameOf(key: Key): string {
  return key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
}

export const KEY_BY_NAME: ReadonlyMap<string, Key> = new Map(KEYS.map((key) => [nameOf(key), key]));
