/** The settings table. Each flag, file key, help line and row of the reference comes from here. */

import { TMPDIR } from "../platform/native_paths.ts";
import { OFFENCES } from "../features/rate_limit/offences.ts";
import { defaultsOf, type Row, setting, topic, type ValuesOf } from "./table.ts";
import { choice, duration, flag, header, integer, list, mediaType, optional, pair, path } from "./values.ts";
import { account, optionalProgram, pattern, program, required, size, text, type ValueType } from "./values.ts";

const common = true;
const own = true;
const fixed = true;
const KiB = 1024;
const MiB = 1024 * KiB;
const timeout = duration(0.1, 86400);
const fileName = text("NAME", /^(?!\.)[^/]+$/, "a file name without a slash or a leading dot");
const extension = text("EXT", /^\.?[^/.]+$/, "an extension such as .txt");

const mount = pair(
  text("/PREFIX", /^(\/(?!\.\.?(\/|$))[^/]+)+\/?$|^\*\*/, "a path such as /icons"),
  required(path("PATH")),
);
const status = text("STATUS", /^[45]\d\d$/, "a status from 400 to 599");
const errorPage = pair(
  status,
  text("URL", /^(\/(?!\/)|https?:\/\/)/, "a path on this site, or a full URL"),
);

const names = (label: string): ValueType<readonly string[]> => list(text(label), /\s*,\s*/);
const networks = names("NETWORK");
const workerCount = text("N", /^(auto|[1-9]|[1-5]\d|6[0-4])$/, "a number from 1 to 64, or auto");
const offence = pair(choice("OFFENCE", ...Object.keys(OFFENCES)), text("N", /^\d{1,6}$/, "a count"));

const TABLE = {
  ...topic("Listening", "server", {
    port: setting(integer(0, 65535, "PORT"), 8080, "Port to listen on; 0 picks a free one", { short: "p", common }),
    hostname: setting(text("HOSTNAME"), "", "Listen on this name or address alone, not on all"),
    unixSocket: setting(path("PATH"), "", "Listen on this Unix socket instead of a port"),
  }),
  ...topic("TLS", "server", {
    tls: setting(flag, false, "Speak HTTPS; without a certfile, self-signed", { common }),
    tlsProtocol: setting(choice("VERSION", "TLSv1.2", "TLSv1.3"), "TLSv1.2", "Oldest version: TLSv1.2 or TLSv1.3"),
    tlsCiphers: setting(text("LIST"), "", "The ciphers for TLS 1.2, as OpenSSL names them"),
    http2: setting(flag, true, "Offer HTTP/2; on Deno, only if this is given"),
  }),
  ...topic("TLS", "host", {
    certfile: setting(path("FILE"), "", "The certificate and its chain, in PEM", { own }),
    keyfile: setting(path("FILE"), "", "Its key, if that is not in the same file", { own }),
    hstsMaxAge: setting(
      optional(duration(0, 2 ** 31)),
      180 * 86400,
      "With require-tls: how long browsers are to remember it",
    ),
  }),
  ...topic("TLS", "location", {
    requireTls: setting(flag, false, "Redirect plain requests to HTTPS"),
  }),
  ...topic("Files", "host", {
    directory: setting(required(path("WEBDIR")), ".", "Directory to serve"),
    dataDirectory: setting(text("DIR"), "", "Serve only this subdirectory of it, as in a chroot", { short: "d" }),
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
    listingProgram: setting(optionalProgram, "", "Have this program make the listings"),
    cleanUrls: setting(flag, false, "Serve /about from about.html"),
    spa: setting(flag, false, "Serve the top index file for pages that do not exist", { common }),
    archive: setting(flag, true, "Offer a listed directory as a ZIP file"),
    markdown: setting(flag, false, "Show .md files as pages, and a README under its listing"),
    xslt: setting(flag, false, "Show .xml files through their style sheets, with xsltproc"),
    asIsPattern: setting(pattern, "", "Which files start with the head of their own reply"),
    charset: setting(text("NAME", /^[\w.:-]*$/, "a name such as utf-8"), "utf-8", "Character set of text files"),
    defaultType: setting(mediaType, "application/octet-stream", "Media type of unknown extensions"),
    mimeTypes: setting(list(path("FILE")), [], "Read more media types from a mime.types file", { own }),
    mimeType: setting(list(pair(extension, mediaType)), [], "Give an extension a media type"),
    compressionLevel: setting(integer(-1, 9), -1, "Compress text: 1 fastest, 9 smallest, -1 balanced, 0 never"),
    maxAge: setting(optional(duration(0, 2 ** 31)), null, "Let browsers keep files for this long"),
    header: setting(list(header), [], "Add a header to every reply"),
    cors: setting(flag, false, "Let pages of any other site read the files"),
  }),
  ...topic("Hosts", "server", {
    defaultHost: setting(text("NAME"), "", "The host that answers for names that no host has"),
  }),
  ...topic("Hosts", "host", {
    virtualHost: setting(flag, false, "Serve each host from the subdirectory of its name", { short: "v", common }),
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
    errorRedirect: setting(
      list(pair(status, text("URL"))),
      [],
      "Redirect in place of an error; the URL may hold variables",
    ),
    path: setting(text("PATH"), "", "In a location: serve its URLs from this path below the top directory"),
  }),
  ...topic("Access", "host", {
    globalPasswd: setting(flag, false, "Let the top .htpasswd and .htaccess decide everywhere", { short: "g" }),
  }),
  ...topic("Access", "location", {
    passwordFile: setting(path("FILE"), "", "Ask for a password from this file", { own, common }),
    realm: setting(text("TEXT"), "", "What the password prompt calls the protected area"),
    groupFile: setting(path("FILE"), "", "Read groups of users from this file", { own }),
    requireGroup: setting(names("GROUP"), [], "Admit only the members of these groups"),
    requireUser: setting(names("USER"), [], "Admit only these users, and the members of require-group"),
    passwordWaiver: setting(
      list(text("RULE")),
      [],
      "Spare these addresses the password-file, by rules as in .htaccess",
    ),
    forbid: setting(pattern, "", "Refuse these paths with 403"),
    clientCa: setting(path("FILE"), "", "Ask for a client certificate from these authorities", { own }),
    clientCert: setting(choice("NEED", "require", "optional"), "require", "With client-ca: require one, or optional"),
    access: setting(list(text("RULE")), [], `Address rules as in .htaccess: "allow from 10.0.0.0/8"`),
    urlPattern: setting(pattern, "", "Refuse these paths when another site links to them"),
    localPattern: setting(pattern, "", "Hosts that count as this site, beside the one asked for"),
    checkReferer: setting(flag, false, "Refuse url-pattern's paths without a Referer too"),
    userAgentDeny: setting(pattern, "", "Refuse clients whose User-Agent matches"),
  }),
  ...topic("Access", "process", {
    nonceLifetime: setting(timeout, 600, "Time after which a Digest login gets a new nonce"),
    throttle: setting(list(text("'PATTERN RATE'")), [], "Limit a transfer rate, as a line of a throttle-file does"),
    throttleFile: setting(path("FILE"), "", "Limit transfer rates by this file", { short: "t", own }),
  }),
  ...topic("Guards", "process", {
    harden: setting(flag, false, "Bans, rate limits and security headers, for the open internet"),
    banTime: setting(optional(duration(0.1, 365 * 86400)), null, "Ban a client that offends too often, for this long"),
    banOn: setting(list(offence, /\s*,\s*/), [], "How many offences of a kind earn a ban; 0 for never"),
    banClose: setting(flag, true, "Close a client's connections when it is banned"),
    banExtend: setting(flag, false, "Start a ban over whenever the client tries again"),
    exempt: setting(networks, ["127.0.0.1", "::1"], "Never ban, challenge or limit these addresses"),
    maxRequestRate: setting(optional(integer(1, 1e6)), null, "Most requests a second from one client; past it, 429"),
    challengeAbove: setting(
      optional(integer(0, 1e6)),
      null,
      "With more connections, serve only clients that keep a cookie",
    ),
  }),
  ...topic("Guards", "server", {
    trustedProxies: setting(networks, [], "Believe what these addresses say of the client's"),
    proxyHeader: setting(
      choice("HOW", "x-forwarded-for", "forwarded", "proxy-protocol"),
      "x-forwarded-for",
      "How they say it: x-forwarded-for, forwarded or proxy-protocol",
    ),
  }),
  ...topic("Guards", "host", {
    manifest: setting(path("FILE"), "", "Serve and run only the files whose SHA-256 is in this file", { own }),
  }),
  ...topic("Guards", "location", {
    refuseCrossSite: setting(flag, false, "Refuse writes that a browser sends for another site's page"),
    denyQuery: setting(list(text("REGEX")), [], "Refuse a query that matches; sql and script are presets"),
    denyBody: setting(list(text("REGEX")), [], "The same for a body"),
    denyMode: setting(choice("MODE", "block", "detect"), "block", "block, or detect to only log a match"),
  }),
  ...topic("Sharing", "host", {
    davRoot: setting(path("DIR"), "", "The directory that WebDAV's methods see, if it is another"),
  }),
  ...topic("Sharing", "location", {
    writable: setting(flag, false, "Allow uploads, with a password that is printed", { short: "w", common }),
    writePasswordFile: setting(path("FILE"), "", "Allow the users in this file to write", { own }),
    writeGroup: setting(names("GROUP"), [], "Of those, allow only the members of these groups"),
    writeUser: setting(names("USER"), [], "Of those, allow only these users, and the members of write-group"),
    writeAccess: setting(list(text("RULE")), [], "Allow addresses to write, by rules as in .htaccess"),
    trustWriters: setting(flag, false, "Let writers upload beside scripts, and change error pages and included files"),
    webdav: setting(flag, false, "Speak WebDAV also where nobody may write"),
    blockedExtensions: setting(list(extension, /[\s,;|]+/), [], "Refuse to write files with these extensions"),
    onChange: setting(optionalProgram, "", "Run this after each change"),
    onDownload: setting(optionalProgram, "", "Run this after each whole download of a file"),
  }),
  ...topic("Status", "server", {
    status: setting(flag, false, "Show the server's status; by default only to this machine"),
    statusPath: setting(text("/PATH", /^(\/[\w.~-]+)+$/, "a path such as /status"), "/status", "Where it is"),
    statusPasswordFile: setting(path("FILE"), "", "Show it to the users in this file, with its controls", { own }),
    statusAccess: setting(list(text("RULE")), [], "Show it to addresses, by rules as in .htaccess"),
  }),
  ...topic("Scripts", "location", {
    cgi: setting(flag, true, "Run the executables that match cgi-pattern", { common }),
    cgiPattern: setting(pattern, "**.cgi|/cgi-bin/*", "Which executables are CGI programs", { short: "c" }),
    cgiInterpreter: setting(optionalProgram, "", "Hand every file that matches cgi-pattern to this program"),
    php: setting(flag, false, "Run the files that match php-pattern with php-cgi"),
    phpPattern: setting(pattern, "**.php", "Which files are PHP"),
    phpCgi: setting(program, "php-cgi", "The PHP interpreter"),
    interpreter: setting(list(pair(pattern, program)), [], "Hand the files that match to a CGI program"),
    methodHandler: setting(
      list(pair(text("METHOD", /^[A-Z][A-Z_-]*$/, "a method in capitals"), program)),
      [],
      "Hand the requests with a method to a CGI program",
    ),
    ssi: setting(flag, false, "Carry out the includes in files that match ssi-pattern"),
    ssiPattern: setting(pattern, "**.shtml", "Which files have includes"),
    ssiExec: setting(flag, false, "Let those files run programs with exec"),
    ssiSilent: setting(flag, false, "Print nothing in place of a directive that fails"),
    replyCache: setting(flag, false, "Cache the replies of scripts and backends that ask for it"),
    setenv: setting(list(text("NAME=VALUE", /^[A-Za-z_]\w*=/, "NAME=VALUE")), [], "Give scripts a variable"),
    cgiHead: setting(flag, true, "Scripts print a head; without one, all that they print is an HTML page"),
    pathInfo: setting(flag, true, "Let a URL go on after a script's name"),
    passAuthorization: setting(flag, false, "Show scripts the Authorization header"),
    cgiTimeout: setting(timeout, 90, "Time that a script or a handler may be silent; past it, 504"),
  }),
  ...topic("Scripts", "process", {
    cgiLimit: setting(integer(1, 10_000), 50, "Most scripts at once; past it a short queue, then 503"),
    tempDirectory: setting(required(path("DIR")), TMPDIR, "Where a chunked body waits until its length is known"),
  }),
  ...topic("TypeScript", "location", {
    modules: setting(flag, false, "Load the files that match module-pattern as handlers"),
    modulePattern: setting(pattern, "**.handler.ts|**.handler.js", "Which files are handler modules"),
    templates: setting(flag, false, "Run the files that match template-pattern as templates"),
    templatePattern: setting(pattern, "**.thtml", "Which files are templates"),
  }),
  ...topic("Script owners and limits", "location", {
    runAs: setting(account, "", "Run scripts as USER, as USER:GROUP, or as each file's owner"),
    scriptUmask: setting(text("MASK", /^$|^0?[0-7]{3}$/, "an octal mask such as 027"), "", "The umask of scripts"),
    scriptNice: setting(integer(0, 19), 0, "Lower the priority of scripts by this much"),
    scriptCpu: setting(optional(duration(1, 2 ** 31)), null, "Processor time for each process of a script"),
    scriptMemory: setting(optional(size(MiB)), null, "Address space for each process of a script"),
  }),
  ...topic("Script owners and limits", "process", {
    runAsPrefix: setting(list(path("DIR")), [], "run-as runs only files below this directory", { fixed }),
    runAsMinUid: setting(integer(1, 2 ** 31), 1000, "The lowest user id for run-as", { fixed }),
    runAsMinGid: setting(integer(1, 2 ** 31), 100, "The lowest group id for run-as", { fixed }),
    runAsShared: setting(flag, false, "Let run-as run files that the user's group owns or may write", { fixed }),
  }),
  ...topic("Logs", "host", {
    accessLog: setting(path("FILE", "-"), "-", "Log requests to this file; - is the terminal", { common, own }),
  }),
  ...topic("Logs", "process", {
    logLevel: setting(
      choice("LEVEL", "none", "err", "warning", "notice", "info", "debug"),
      "notice",
      "none, err, warning, notice, info or debug",
      { short: "l", common },
    ),
    logFormat: setting(choice("FORMAT", "common", "combined", "json"), "common", "common, combined or json"),
    anonymize: setting(flag, false, "Log only the network part of addresses"),
    errorLog: setting(path("FILE", "-"), "-", "Log messages to this file; - is the terminal", { own }),
    logRotate: setting(
      choice("PERIOD", "never", "day", "week", "month"),
      "never",
      "Start new log files each day, week or month",
    ),
    syslog: setting(flag, false, "Log to syslog instead of the terminal, as a daemon does", { short: "s" }),
    syslogSocket: setting(required(path("PATH")), "/dev/log", "Where syslog listens", { fixed }),
    ident: setting(text("NAME", /^[\w.-]+$/, "a plain name"), "tavi", "The server's name in syslog", { short: "I" }),
    hexdumpFile: setting(path("FILE", "-"), "", "Dump all traffic, passwords too, to this file", { own }),
  }),
  ...topic("Running", "process", {
    workers: setting(workerCount, "1", "Processes that serve; auto is one for each processor", { fixed }),
    daemon: setting(flag, false, "Go into the background once the port is bound", { fixed }),
    inetd: setting(flag, false, "Serve the one connection on standard input, and exit", { fixed }),
    open: setting(flag, false, "Open the site in a browser at start"),
    chroot: setting(flag, false, "Make the directory the root of the file system", { short: "r", fixed }),
    sandbox: setting(flag, false, "Confine the server and its scripts with Landlock", { fixed }),
    sandboxRead: setting(list(path("PATH")), [], "Let the sandbox read this too", { fixed }),
    sandboxWrite: setting(list(path("PATH")), [], "Let the sandbox write this too", { fixed }),
    username: setting(text("USER", /./, "a user's name"), "nobody", "User to become when started as root", {
      short: "u",
      fixed,
      common,
    }),
    pidFile: setting(path("FILE"), "", "Write the process id to this file", { short: "P", own, fixed }),
    graceTime: setting(duration(0, 86400), 10, "Time that transfers get to finish at a stop"),
  }),
  ...topic("Limits", "server", {
    maxRequestLine: setting(size(64), 8 * KiB, "Longest request line; past it, 414"),
    maxHeadSize: setting(size(256), 32 * KiB, "Largest request head; past it, 431"),
    maxHeaderFields: setting(integer(1, 10_000), 100, "Most header fields in a request; past it, 431"),
    maxStreams: setting(integer(1, 1000), 100, "Most requests at once on an HTTP/2 connection"),
    maxResets: setting(integer(1, 1e6), 500, "Most HTTP/2 requests cancelled in 10 s; past it, a close"),
    handshakeTimeout: setting(timeout, 10, "Time for a TLS handshake"),
    headTimeout: setting(timeout, 10, "Time for a request's head to arrive; past it, 408"),
    idleTimeout: setting(timeout, 30, "Time that an idle connection stays open"),
    bodyTimeout: setting(timeout, 30, "Time that a request's body may stall; past it, 408"),
    sendTimeout: setting(timeout, 60, "Time that a client may take nothing of a reply"),
    minRate: setting(size(0), 0, "Bytes a second below which a body or a reply uses up its timeout"),
  }),
  ...topic("Limits", "location", {
    maxBodySize: setting(size(0), 256 * MiB, "Largest body for a script, backend or handler; past it, 413"),
    maxUploadSize: setting(size(0), 16 * 1024 * MiB, "Largest upload; past it, 413"),
    maxMessageSize: setting(size(0), MiB, "Largest WebSocket message for a handler; past it, a close"),
    maxTreeSize: setting(integer(1, 1e7), 100_000, "Most names in an archive or a WebDAV request; past it, 403"),
    maxInternalRedirects: setting(integer(0, 100), 8, "Deepest local redirects, includes and restarts of rules"),
    maxRanges: setting(integer(0, 1000), 16, "Most ranges in a request; past it, the whole file"),
  }),
  ...topic("Limits", "process", {
    maxConnections: setting(integer(1, 1e6), 10_000, "Most connections, within the descriptor limit; past it, 503"),
    maxConnectionsPerAddress: setting(
      integer(1, 1e6),
      256,
      "Most connections from one client that is not exempt; past it, 503",
    ),
    small: setting(flag, false, "Smaller caches and limits, for a box with little memory"),
    cacheSize: setting(size(0), 16 * MiB, "Memory for cached files"),
    replyCacheSize: setting(size(0), 8 * MiB, "Memory for reply-cache"),
  }),
};

export type Key = keyof typeof TABLE;
export type Settings = ValuesOf<typeof TABLE>;

export const SETTINGS: Readonly<Record<Key, Row>> = TABLE;
export const KEYS = Object.keys(TABLE) as readonly Key[];
export const DEFAULTS: Settings = defaultsOf(TABLE);

/** The first of some settings that is not at its default. */
export function firstChanged(settings: Settings, keys: readonly Key[]): Key | undefined {
  return keys.find((key) => String(settings[key]) !== String(DEFAULTS[key]));
}
