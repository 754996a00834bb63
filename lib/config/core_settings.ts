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
    port: setting(integer(0, 65535, "PORT"), 8080, "TCP port to listen on; 0 picks a free one", {
      short: "p",
      common: true,
    }),
    hostname: setting(text("HOSTNAME"), "", "Bind to this IP address or host name, instead of all interfaces"),
    unixSocket: setting(path("PATH"), "", "Listen on this Unix domain socket instead of a TCP port"),
  }),
  ...topic("TLS", "server", {
    tls: setting(flag, false, "Serve HTTPS; self-signed if there is no certfile", { common: true }),
    tlsProtocol: setting(choice("VERSION", "TLSv1.2", "TLSv1.3"), "TLSv1.2", "Minimum TLS version: TLSv1.2 or TLSv1.3"),
    tlsCiphers: setting(text("LIST"), "", "Cipher suites for TLS 1.2, in OpenSSL's format"),
    http2: setting(flag, true, "Enable HTTP/2; on Deno it is off unless set explicitly"),
  }),
  ...topic("TLS", "host", {
    certfile: setting(path("FILE"), "", "TLS (SSL) certificate and its chain, in PEM format", { isPrivateFile: true }),
    keyfile: setting(path("FILE"), "", "Private key, if it is not in the certfile", { isPrivateFile: true }),
  }),
  ...topic("TLS", "location", {
    requireTls: setting(flag, false, "Redirect HTTP requests to HTTPS"),
  }),
  ...topic("Files", "host", {
    directory: setting(required(path("WEBDIR")), ".", "Document root: the directory to serve"),
    dataDirectory: setting(text("DIR"), "", "Serve only this subdirectory, as inside a chroot", { short: "d" }),
    followSymlinks: setting(flag, false, "Follow symbolic links that lead outside the document root"),
    anyMode: setting(flag, false, "Ignore file permissions: serve executables, and files not world-readable"),
    hide: setting(pattern, "", "Hide these paths from requests and directory listings", { isDenyList: true }),
  }),
  ...topic("Files", "location", {
    index: setting(
      list(fileName, /\s*,\s*/),
      ["index.html", "index.htm", "index.cgi"],
      "Index files to serve for a directory",
    ),
    cleanUrls: setting(flag, false, "Make .html optional: serve /about from about.html"),
    spa: setting(flag, false, "Single-page app: fall back to the root index file", { common: true }),
  }),
  ...topic("Hosts", "server", {
    defaultHost: setting(text("NAME"), "", "Default virtual host, for unknown host names"),
  }),
  ...topic("Hosts", "host", {
    virtualHost: setting(flag, false, "Virtual hosts: one subdirectory for each host name", {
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
      "Subdirectory of a name-based or IP-based virtual host: $host, $address, $hex_address, or $address/$host",
    ),
    alias: setting(list(mount), [], "Map a URL prefix to a directory or file, also outside the document root"),
    scriptAlias: setting(list(mount), [], "Map a URL prefix to a cgi-bin or CGI program", { runsCode: true }),
    userDirectory: setting(
      text(
        "DIR",
        /^$|^[^/*][^*]*$|^(\/[^*]*)?\/\*(\/[^*]+)?$/,
        "a name such as public_html, or a path such as /home/*/www",
      ),
      "",
      "Serve /~user from this directory in the user's home, such as public_html",
    ),
    userScripts: setting(flag, false, "Allow scripts in user directories"),
  }),
  ...topic("Hosts", "location", {
    path: setting(text("PATH"), "", "In a location: serve its URLs from this path below the document root"),
  }),
  ...topic("Access", "host", {
    globalPasswd: setting(flag, false, "The root's .htpasswd and .htaccess override all others", { short: "g" }),
  }),
  ...topic("Access", "location", {
    clientCa: setting(path("FILE"), "", "Mutual TLS (mTLS): verify client certificates against this CA file", {
      isPrivateFile: true,
      limitsReaders: true,
    }),
    clientCert: setting(choice("NEED", "require", "optional"), "require", "Client certificate: require or optional"),
  }),
  ...topic("Guards", "process", {
    harden: setting(flag, false, "Enable bans, rate limiting and security headers, for a public server"),
  }),
  ...topic("Guards", "host", {
    manifest: setting(path("FILE"), "", "Serve and run only files with a SHA-256 checksum listed here", {
      isPrivateFile: true,
    }),
  }),
  ...topic("Sharing", "host", {
    davRoot: setting(path("DIR"), "", "Root directory for WebDAV methods, if it is not the document root"),
  }),
  ...topic("Scripts", "location", {
    pathInfo: setting(flag, true, "Allow extra path segments after a script's name (PATH_INFO)"),
  }),
  ...topic("Scripts", "process", {
    tempDirectory: setting(required(path("DIR")), TMPDIR, "Temporary directory for chunked request bodies"),
  }),
  ...topic("Logs", "host", {
    accessLog: setting(path("FILE", "-"), "-", "Access log file; - is standard output", {
      common: true,
      isPrivateFile: true,
    }),
  }),
  ...topic("Logs", "process", {
    logLevel: setting(
      choice("LEVEL", "none", "err", "warning", "notice", "info", "debug"),
      "notice",
      "Log level: none, err, warning, notice, info or debug",
      { short: "l", common: true },
    ),
    logFormat: setting(choice("FORMAT", "common", "combined", "json"), "common", "Format: common, combined or json"),
    anonymize: setting(flag, false, "Anonymize IP addresses in logs: keep only the network part"),
    errorLog: setting(path("FILE", "-"), "-", "Error log file; - is standard error", { isPrivateFile: true }),
    logRotate: setting(
      choice("PERIOD", "never", "day", "week", "month"),
      "never",
      "Log rotation: start new log files each day, week or month",
    ),
    syslog: setting(flag, false, "Log to syslog instead of the terminal, as a daemon does", { short: "s" }),
    syslogSocket: setting(required(path("PATH")), "/dev/log", "Path of the syslog socket", { needsRestart: true }),
    ident: setting(text("NAME", /^[\w.-]+$/, "a plain name"), "tavi", "Program name (tag) in syslog", { short: "I" }),
    hexdumpFile: setting(path("FILE", "-"), "", "Dump all traffic, including passwords, to this file", {
      isPrivateFile: true,
    }),
  }),
  ...topic("Running", "process", {
    workers: setting(workerCount, "1", "Number of worker processes; auto is one per CPU", { needsRestart: true }),
    daemon: setting(flag, false, "Run in the background once the port is bound", { needsRestart: true }),
    inetd: setting(flag, false, "Run from inetd: serve one connection on standard input, and exit", {
      needsRestart: true,
    }),
    open: setting(flag, false, "Open the site in a browser at start"),
    chroot: setting(flag, false, "Use the document root as a chroot jail", {
      short: "r",
      needsRestart: true,
    }),
    sandbox: setting(flag, false, "Confine the server and its scripts with Landlock", { needsRestart: true }),
    sandboxRead: setting(list(path("PATH")), [], "Extra paths that the sandbox may read", { needsRestart: true }),
    sandboxWrite: setting(list(path("PATH")), [], "Extra paths that the sandbox may write", { needsRestart: true }),
    username: setting(
      text("USER", /./, "a user's name"),
      "nobody",
      "Drop privileges to this user when started as root",
      {
        short: "u",
        needsRestart: true,
        common: true,
      },
    ),
    pidFile: setting(path("FILE"), "", "Write the process ID to this file", {
      short: "P",
      isPrivateFile: true,
      needsRestart: true,
    }),
    graceTime: setting(duration(0, 86400), 10, "Graceful shutdown: time for active requests to finish"),
  }),
  ...topic("Limits", "server", {
    maxRequestLine: setting(size(64), 8 * KiB, "Maximum request line (URL) length; longer gets 414"),
    maxHeadSize: setting(size(256), 32 * KiB, "Maximum size of the request headers; larger gets 431"),
    maxHeaderFields: setting(integer(1, 10_000), 100, "Maximum number of request headers; more gets 431"),
    maxStreams: setting(integer(1, 1000), 100, "Maximum concurrent streams on an HTTP/2 connection", {
      profiles: { small: 16 },
    }),
    maxResets: setting(integer(1, 1e6), 500, "Maximum HTTP/2 stream resets in 10 s; more disconnects"),
    handshakeTimeout: setting(TIMEOUT, 10, "Timeout for the TLS handshake"),
    headTimeout: setting(TIMEOUT, 10, "Timeout for receiving the request headers (Slowloris); then 408"),
    idleTimeout: setting(TIMEOUT, 30, "Keep-alive timeout for an idle connection"),
    bodyTimeout: setting(TIMEOUT, 30, "Timeout for a stalled request body; then 408"),
    sendTimeout: setting(TIMEOUT, 60, "Timeout for a client that stops reading the response"),
    minRate: setting(
      size(0),
      0,
      "Minimum transfer rate in bytes per second; slower clients time out",
      {
        profiles: { harden: 500 },
      },
    ),
  }),
  ...topic("Limits", "location", {
    maxBodySize: setting(size(0), 256 * MiB, "Maximum request body size for scripts and backends; then 413"),
    maxInternalRedirects: setting(integer(0, 100), 8, "Maximum depth of internal redirects, includes and rewrites"),
  }),
  ...topic("Limits", "process", {
    maxConnections: setting(
      integer(1, 1e6),
      10_000,
      "Maximum connections, up to the open file limit; then 503",
      {
        profiles: { small: 256 },
      },
    ),
    maxConnectionsPerAddress: setting(
      integer(1, 1e6),
      256,
      "Maximum connections per client IP address, unless exempt; more gets 503",
      { profiles: { small: 64, harden: 64 } },
    ),
    small: setting(flag, false, "Use smaller caches and limits, for embedded or low-memory devices"),
    cacheSize: setting(size(0), 16 * MiB, "Size of the in-memory file cache", { profiles: { small: MiB } }),
  }),
};

export type CoreSettings = ValuesOf<typeof CORE_SETTINGS>;
