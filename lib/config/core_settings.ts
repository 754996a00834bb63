/** The settings of the core. Each feature declares its own, and `settings/mod.ts` joins them. */

import { TMPDIR } from "../platform/native_paths.ts";
import { setting, topic, type ValuesOf } from "./table.ts";
import {
  choice,
  duration,
  flag,
  integer,
  KiB,
  list,
  MiB,
  pair,
  path,
  pattern,
  required,
  size,
  text,
  TIMEOUT,
} from "./values.ts";

const fileName = text("NAME", /^(?!\.)[^/]+$/, "a file name without a slash or a leading dot");
const mount = pair(
  text("/PREFIX", /^(\/(?!\.\.?(\/|$))[^/]+)+\/?$|^\*\*/, "a path such as /icons"),
  required(path("PATH")),
);
const workerCount = text("N", /^(auto|[1-9]|[1-5]\d|6[0-4])$/, "a number from 1 to 64, or auto");

export const CORE_SETTINGS = {
  ...topic("Listening", "server", {
    port: setting(integer(0, 65535, "PORT"), 8080, "Port to listen on; 0 picks a free one", {
      short: "p",
      common: true,
    }),
    hostname: setting(text("HOSTNAME"), "", "Listen on this name or address alone, not on all"),
    unixSocket: setting(path("PATH"), "", "Listen on this Unix socket instead of a port"),
  }),
  ...topic("TLS", "server", {
    tls: setting(flag, false, "Speak HTTPS; without a certfile, self-signed", { common: true }),
    tlsProtocol: setting(choice("VERSION", "TLSv1.2", "TLSv1.3"), "TLSv1.2", "Oldest version: TLSv1.2 or TLSv1.3"),
    tlsCiphers: setting(text("LIST"), "", "The ciphers for TLS 1.2, as OpenSSL names them"),
    http2: setting(flag, true, "Offer HTTP/2; on Deno, only if this is given"),
  }),
  ...topic("TLS", "host", {
    certfile: setting(path("FILE"), "", "The certificate and its chain, in PEM", { own: true }),
    keyfile: setting(path("FILE"), "", "Its key, if that is not in the same file", { own: true }),
  }),
  ...topic("TLS", "location", {
    requireTls: setting(flag, false, "Redirect plain requests to HTTPS"),
  }),
  ...topic("Files", "host", {
    directory: setting(required(path("WEBDIR")), ".", "Directory to serve"),
    dataDirectory: setting(text("DIR"), "", "Serve only this subdirectory of it, as in a chroot", { short: "d" }),
    followSymlinks: setting(flag, false, "Follow symbolic links that leave the directory"),
    anyMode: setting(flag, false, "Serve programs, and files that are not world-readable"),
    hide: setting(pattern, "", "Neither serve nor list these paths", { isDenyList: true }),
  }),
  ...topic("Files", "location", {
    index: setting(
      list(fileName, /\s*,\s*/),
      ["index.html", "index.htm", "index.cgi"],
      "Files that stand for their directory",
    ),
    cleanUrls: setting(flag, false, "Serve /about from about.html"),
    spa: setting(flag, false, "Serve the top index file for pages that do not exist", { common: true }),
  }),
  ...topic("Hosts", "server", {
    defaultHost: setting(text("NAME"), "", "The host that answers for names that no host has"),
  }),
  ...topic("Hosts", "host", {
    virtualHost: setting(flag, false, "Serve each host from the subdirectory of its name", {
      short: "v",
      common: true,
    }),
    hostDirectory: setting(
      text(
        "DIR",
        /^\$(host|address|hex_address)$|^\$(hex_)?address\/\$host$/,
        "$host, $address, $hex_address, or an address and /$host",
      ),
      "$host",
      "With virtual-host: $host, $address, $hex_address, or as $address/$host",
    ),
    alias: setting(list(mount), [], "Serve a directory or a file from elsewhere"),
    scriptAlias: setting(list(mount), [], "The same for a directory of CGI programs, or for one", { runsCode: true }),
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
    path: setting(text("PATH"), "", "In a location: serve its URLs from this path below the top directory"),
  }),
  ...topic("Access", "host", {
    globalPasswd: setting(flag, false, "Let the top .htpasswd and .htaccess decide everywhere", { short: "g" }),
  }),
  ...topic("Access", "location", {
    clientCa: setting(path("FILE"), "", "Ask for a client certificate from these authorities", {
      own: true,
      limitsReaders: true,
    }),
    clientCert: setting(choice("NEED", "require", "optional"), "require", "With client-ca: require one, or optional"),
  }),
  ...topic("Guards", "process", {
    harden: setting(flag, false, "Bans, rate limits and security headers, for the open internet"),
  }),
  ...topic("Guards", "host", {
    manifest: setting(path("FILE"), "", "Serve and run only the files whose SHA-256 is in this file", { own: true }),
  }),
  ...topic("Sharing", "host", {
    davRoot: setting(path("DIR"), "", "The directory that WebDAV's methods see, if it is another"),
  }),
  ...topic("Scripts", "location", {
    pathInfo: setting(flag, true, "Let a URL go on after a script's name"),
  }),
  ...topic("Scripts", "process", {
    tempDirectory: setting(required(path("DIR")), TMPDIR, "Where a chunked body waits until its length is known"),
  }),
  ...topic("Logs", "host", {
    accessLog: setting(path("FILE", "-"), "-", "Log requests to this file; - is the terminal", {
      common: true,
      own: true,
    }),
  }),
  ...topic("Logs", "process", {
    logLevel: setting(
      choice("LEVEL", "none", "err", "warning", "notice", "info", "debug"),
      "notice",
      "none, err, warning, notice, info or debug",
      { short: "l", common: true },
    ),
    logFormat: setting(choice("FORMAT", "common", "combined", "json"), "common", "common, combined or json"),
    anonymize: setting(flag, false, "Log only the network part of addresses"),
    errorLog: setting(path("FILE", "-"), "-", "Log messages to this file; - is the terminal", { own: true }),
    logRotate: setting(
      choice("PERIOD", "never", "day", "week", "month"),
      "never",
      "Start new log files each day, week or month",
    ),
    syslog: setting(flag, false, "Log to syslog instead of the terminal, as a daemon does", { short: "s" }),
    syslogSocket: setting(required(path("PATH")), "/dev/log", "Where syslog listens", { fixed: true }),
    ident: setting(text("NAME", /^[\w.-]+$/, "a plain name"), "tavi", "The server's name in syslog", { short: "I" }),
    hexdumpFile: setting(path("FILE", "-"), "", "Dump all traffic, passwords too, to this file", { own: true }),
  }),
  ...topic("Running", "process", {
    workers: setting(workerCount, "1", "Processes that serve; auto is one for each processor", { fixed: true }),
    daemon: setting(flag, false, "Go into the background once the port is bound", { fixed: true }),
    inetd: setting(flag, false, "Serve the one connection on standard input, and exit", { fixed: true }),
    open: setting(flag, false, "Open the site in a browser at start"),
    chroot: setting(flag, false, "Make the directory the root of the file system", { short: "r", fixed: true }),
    sandbox: setting(flag, false, "Confine the server and its scripts with Landlock", { fixed: true }),
    sandboxRead: setting(list(path("PATH")), [], "Let the sandbox read this too", { fixed: true }),
    sandboxWrite: setting(list(path("PATH")), [], "Let the sandbox write this too", { fixed: true }),
    username: setting(text("USER", /./, "a user's name"), "nobody", "User to become when started as root", {
      short: "u",
      fixed: true,
      common: true,
    }),
    pidFile: setting(path("FILE"), "", "Write the process id to this file", { short: "P", own: true, fixed: true }),
    graceTime: setting(duration(0, 86400), 10, "Time that transfers get to finish at a stop"),
  }),
  ...topic("Limits", "server", {
    maxRequestLine: setting(size(64), 8 * KiB, "Longest request line; past it, 414"),
    maxHeadSize: setting(size(256), 32 * KiB, "Largest request head; past it, 431"),
    maxHeaderFields: setting(integer(1, 10_000), 100, "Most header fields in a request; past it, 431"),
    maxStreams: setting(integer(1, 1000), 100, "Most requests at once on an HTTP/2 connection", {
      profiles: { small: 16 },
    }),
    maxResets: setting(integer(1, 1e6), 500, "Most HTTP/2 requests cancelled in 10 s; past it, a close"),
    handshakeTimeout: setting(TIMEOUT, 10, "Time for a TLS handshake"),
    headTimeout: setting(TIMEOUT, 10, "Time for a request's head to arrive; past it, 408"),
    idleTimeout: setting(TIMEOUT, 30, "Time that an idle connection stays open"),
    bodyTimeout: setting(TIMEOUT, 30, "Time that a request's body may stall; past it, 408"),
    sendTimeout: setting(TIMEOUT, 60, "Time that a client may take nothing of a reply"),
    minRate: setting(size(0), 0, "Bytes a second below which a body or a reply uses up its timeout", {
      profiles: { harden: 500 },
    }),
  }),
  ...topic("Limits", "location", {
    maxBodySize: setting(size(0), 256 * MiB, "Largest body for a script, backend or handler; past it, 413"),
    maxInternalRedirects: setting(integer(0, 100), 8, "Deepest local redirects, includes and restarts of rules"),
  }),
  ...topic("Limits", "process", {
    maxConnections: setting(integer(1, 1e6), 10_000, "Most connections, within the descriptor limit; past it, 503", {
      profiles: { small: 256 },
    }),
    maxConnectionsPerAddress: setting(
      integer(1, 1e6),
      256,
      "Most connections from one client that is not exempt; past it, 503",
      { profiles: { small: 64, harden: 64 } },
    ),
    small: setting(flag, false, "Smaller caches and limits, for a box with little memory"),
    cacheSize: setting(size(0), 16 * MiB, "Memory for cached files", { profiles: { small: MiB } }),
  }),
};

export type CoreSettings = ValuesOf<typeof CORE_SETTINGS>;
