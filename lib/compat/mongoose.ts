import process from "node:process";
import { withoutLastSlash } from "../base/slashes.ts";
import { type Dialect, type Options, renamed, type Translation, valued, wordFormat } from "./common/dialect.ts";
import { accessList, items, pairs, portList } from "./common/lists.ts";

/** The environment variables that mongoose passes to scripts. */
const INHERITED = ["PATH", "TMP", "TEMP", "TMPDIR", "PERLLIB", "MONGOOSE_CGI", "LD_LIBRARY_PATH"];

/** Converts a mongoose pattern, which matches a prefix unless it ends in `$`. */
function fromPrefixPattern(pattern: string): string[] {
  return pattern.split("|").filter((part) => part !== "").map((part) =>
    part.endsWith("$") ? part.slice(0, -1) : `${part}**`
  );
}

/** A script pattern may contain the file's absolute path. */
function filePattern(pattern: string, { context: { directory } }: Translation): string {
  return fromPrefixPattern(pattern).map((part) =>
    part.startsWith(`${directory}/`) ? part.slice(directory.length) : part
  ).join("|");
}

function urlRewrite(from: string, to: string, out: Translation): void {
  if (/^\d{3}$/.test(from)) {
    out.append(
      "error-redirect",
      `${from}=${to}${to.includes("?") ? "&" : "?"}code=$status&orig_uri=$escaped_uri&query_string=$escaped_query`,
    );
  } else if (from.startsWith("@")) out.section("host", from.slice(1).replace(/:\d+$/, "")).set("directory", to);
  else if (from.startsWith("%")) {
    out.section("rewrite", "**").set("port", from.slice(1)).set("redirect", `${withoutLastSlash(to)}$request_uri$args`);
  } else {
    for (const part of from.split("|")) {
      out.append("alias", `${/[*?]/.test(part) ? fromPrefixPattern(part)[0] : part.replace(/\$$/, "")}=${to}`);
    }
  }
}

const OPTIONS: Options = {
  access_control_list: valued((list, out) => accessList(list, "deny", out)),
  access_log_file: valued((file, out) => out.set("access-log", file).set("log-format", "combined")),
  auth_domain: renamed("realm"),
  cgi_interpreter: renamed("cgi-interpreter"),
  cgi_pattern: valued((pattern, out) => out.replace("cgi-pattern", filePattern(pattern, out))),
  dav_auth_file: valued((file, out) =>
    file === "-" ? out.set("write-access", "allow from all") : out.set("write-password-file", file)
  ),
  dav_root: renamed("dav-root"),
  document_root: renamed("directory"),
  enable_directory_listing: renamed("listing"),
  extra_headers: renamed("header"),
  extra_mime_types: valued((list, out) => out.set("mime-type", items(list))),
  global_auth_file: valued((file, out) => out.set("password-file", file).set("global-passwd", "true")),
  hexdump_file: renamed("hexdump-file"),
  hide_files_patterns: valued((pattern, out) =>
    out.set("hide", fromPrefixPattern(pattern).map((part) => `**/${part.replace(/^\//, "")}`).join("|"))
  ),
  index_files: renamed("index"),
  listening_port: valued(portList),
  run_as_user: renamed("username"),
  ssi_pattern: valued((pattern, out) => out.set("ssi", "true").replace("ssi-pattern", filePattern(pattern, out))),
  ssl_ca_certificate: renamed("client-ca"),
  ssl_certificate: renamed("certfile"),
  start_browser: renamed("open"),
  url_rewrites: valued((list, out) => pairs(list, out).forEach(([from, to]) => urlRewrite(from, to, out))),
};

export const mongoose: Dialect = {
  name: "mongoose",
  file: () => "mongoose.conf",
  format: wordFormat(OPTIONS, ["index_files"]),
  words: OPTIONS,
  defaults(out): void {
    out.set("any-mode", "true").set("access-log", "").set("realm", "mydomain.com");
    out.set("ssi", "true").set("ssi-pattern", "**.shtml|**.shtm");
    out.set("cgi-pattern", "**.cgi|**.pl|**.php").set("index", "index.html,index.htm,index.cgi,index.shtml,index.php");
    out.set("setenv", INHERITED.filter((name) => name in process.env).map((name) => `${name}=${process.env[name]}`));
    // Open a browser only in a desktop session.
    out.set(
      "open",
      String(Boolean(process.env.DISPLAY ?? process.env.WAYLAND_DISPLAY) || process.platform !== "linux"),
    );
  },
};
