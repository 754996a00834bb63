import { type Dialect, ignored, isYes, type Options, renamed, valued, wordFormat } from "./common/dialect.ts";
import { accessList, items, pairs, portList } from "./common/lists.ts";

function extensionPattern(list: string): string {
  return items(list).map((extension) => `**.${extension.replace(/^\./, "")}`).join("|");
}

const OPTIONS: Options = {
  access_log: valued((file, out) => out.set("access-log", file).set("log-format", "combined")),
  acl: valued((list, out) => accessList(list, "allow", out)),
  aliases: valued((list, out) => out.append("alias", items(list))),
  auth_PUT: renamed("write-password-file"),
  auth_gpass: valued((file, out) => out.set("password-file", file).set("global-passwd", "true")),
  auth_realm: renamed("realm"),
  cfg_uri: valued((path, out) => out.set("status", "true").set("status-path", path)),
  cgi_env: valued((list, out) => out.append("setenv", items(list))),
  cgi_ext: valued((list, out) => out.replace("cgi-pattern", extensionPattern(list))),
  cgi_interp: renamed("cgi-interpreter"),
  dir_list: renamed("listing"),
  error_log: renamed("error-log"),
  index_files: renamed("index"),
  inetd: renamed("inetd"),
  mime_types: valued((list, out) => out.set("mime-type", items(list))),
  ports: valued(portList),
  // A later location wins, so the longest prefix must come last.
  protect: valued((list, out) =>
    pairs(list, out).sort(([a], [b]) => a.length - b.length).forEach(([prefix, file]) =>
      out.section("location", `${prefix}**`).set("password-file", file)
    )
  ),
  root: renamed("directory"),
  ssi_ext: valued((list, out) => out.set("ssi", "true").replace("ssi-pattern", extensionPattern(list))),
  ssl_cert: renamed("certfile"),
  systray: valued((value, out) => isYes(value, out) && out.warn("this has no effect: tavi has no tray icon")),
  threads: ignored("tavi serves all connections from one thread"),
  uid: renamed("username"),
};

export const shttpd: Dialect = {
  name: "shttpd",
  file: () => "shttpd.conf",
  format: wordFormat(OPTIONS, []),
  words: OPTIONS,
  defaults(out): void {
    out.set("port", "80").set("any-mode", "true").set("access-log", "").set("realm", "mydomain.com");
    out.set("ssi", "true").set("ssi-pattern", "**.shtml|**.shtm");
    out.set("cgi-pattern", "**.cgi|**.pl|**.php").set("index", "index.html,index.htm,index.php,index.cgi");
  },
};
