/** The settings table. Each flag, file key, help line and row of the reference comes from here. */

import { choice, duration, flag, header, integer, list, mediaType, optional, pair, path } from "./values.ts";
import { size, text, type ValueType } from "./values.ts";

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
}

export type Row<T = unknown> = Setting<T> & { readonly topic: string; readonly scope: Scope };

function setting<T>(
  type: ValueType<T>,
  value: NoInfer<T>,
  help: string,
  options: Pick<Setting<T>, "short" | "common"> = {},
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
const KiB = 1024;
const MiB = 1024 * KiB;
const timeout = duration(0.1, 86400);
const fileName = text("NAME", /^(?!\.)[^/]+$/, "a file name without a slash or a leading dot");
const extension = text("EXT", /^\.?[^/.]+$/, "an extension such as .txt");

const TABLE = {
  ...topic("Listening", "server", {
    port: setting(integer(0, 65535, "PORT"), 8080, "Port to listen on; 0 picks a free one", { short: "p", common }),
    hostname: setting(text("HOSTNAME"), "", "Listen on this name or address alone, not on all"),
  }),
  ...topic("Files", "host", {
    directory: setting({ ...path("WEBDIR"), off: undefined }, ".", "Directory to serve"),
    followSymlinks: setting(flag, false, "Follow symbolic links that leave the directory"),
    anyMode: setting(flag, false, "Serve programs, and files that are not world-readable"),
  }),
  ...topic("Files", "location", {
    index: setting(list(fileName, /\s*,\s*/), ["index.html", "index.htm"], "Files that stand for their directory"),
    listing: setting(flag, true, "List a directory that has no index file", { common }),
    cleanUrls: setting(flag, false, "Serve /about from about.html", { common }),
    spa: setting(flag, false, "Serve the top index file for pages that do not exist", { common }),
    charset: setting(text("NAME", /^[\w.:-]*$/, "a name such as utf-8"), "utf-8", "Character set of text files"),
    defaultType: setting(mediaType, "application/octet-stream", "Media type of unknown extensions"),
    mimeTypes: setting(list(path("FILE")), [], "Read more media types from a mime.types file"),
    mimeType: setting(list(pair(extension, mediaType)), [], "Give an extension a media type"),
    compressionLevel: setting(integer(-1, 9), -1, "Compress text: 1 fastest, 9 smallest, -1 balanced, 0 never"),
    maxAge: setting(optional(duration(0, 2 ** 31)), null, "Let browsers keep files for this long", { common }),
    header: setting(list(header), [], "Add a header to every reply", { common }),
    cors: setting(flag, false, "Let pages of any other site read the files", { common }),
  }),
  ...topic("Logs", "process", {
    logLevel: setting(
      choice("LEVEL", "none", "err", "warning", "notice", "info", "debug"),
      "notice",
      "none, err, warning, notice, info or debug",
      { short: "l", common },
    ),
    accessLog: setting(path("FILE", "-"), "-", "Log requests to this file; - is the terminal", { common }),
    logFormat: setting(choice("FORMAT", "common", "combined", "json"), "common", "common, combined or json"),
    errorLog: setting(path("FILE", "-"), "-", "Log messages to this file; - is the terminal"),
  }),
  ...topic("Running", "process", {
    username: setting(text("USER", /./, "a user's name"), "nobody", "User to become when started as root", {
      short: "u",
      common,
    }),
    pidFile: setting(path("FILE"), "", "Write the process id to this file", { short: "P" }),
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
