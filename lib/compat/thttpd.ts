import { meaningfulLines } from "../config/text_file.ts";
import { type Dialect, type Options, renamed, sets, translate, valued } from "./common/dialect.ts";

/** The options of thttpd.conf. */
const KEYS = {
  debug: sets("daemon", "false"),
  port: renamed("port"),
  dir: renamed("directory"),
  data_dir: renamed("data-directory"),
  chroot: sets("chroot", "true"),
  nochroot: sets("chroot", "false"),
  symlinkcheck: sets("follow-symlinks", "false"),
  nosymlinkcheck: sets("follow-symlinks", "true"),
  // Older names of the two above.
  symlink: sets("follow-symlinks", "false"),
  nosymlink: sets("follow-symlinks", "true"),
  vhost: sets("virtual-host", "true"),
  novhost: sets("virtual-host", "false"),
  globalpasswd: sets("global-passwd", "true"),
  noglobalpasswd: sets("global-passwd", "false"),
  user: renamed("username"),
  cgipat: valued((pattern, out) => out.set("cgi", "true").replace("cgi-pattern", pattern)),
  cgilimit: valued((limit, out) => out.set("cgi-limit", limit === "0" ? "10000" : limit)),
  urlpat: renamed("url-pattern"),
  localpat: renamed("local-pattern"),
  noemptyreferers: sets("check-referer", "true"),
  noemptyreferrers: sets("check-referer", "true"),
  throttles: renamed("throttle-file"),
  host: renamed("hostname"),
  logfile: valued((file, out) => out.set("access-log", file === "/dev/null" ? "" : file).set("log-format", "combined")),
  pidfile: renamed("pid-file"),
  charset: renamed("charset"),
  p3p: valued((policy, out) => out.append("header", `P3P: ${policy}`)),
  max_age: valued((seconds, out) => out.set("max-age", seconds === "-1" ? "off" : seconds)),
} satisfies Options;

const SIGNATURE = new RegExp(
  String.raw`^\s*(${Object.keys(KEYS).filter((key) => !/^(port|charset|chroot)$/.test(key)).join("|")})(=\S|\s*$)`,
  "im",
);

export const thttpd: Dialect = {
  name: "thttpd",
  format: {
    recognises(text): boolean {
      const said = text.replace(/#.*/g, "");
      return SIGNATURE.test(said) && !/\s=|[{"]/.test(said);
    },
    read: (text, file, context) =>
      meaningfulLines(text.replace(/#.*/g, ""), file).flatMap(({ text, origin }) =>
        text.replace(/\s*=\s*/g, "=").split(/\s+/).flatMap((word) => {
          const [name, value] = word.split(/=(.*)/s);
          return translate(KEYS, name, value, origin, context);
        })
      ),
  },
  flags: {
    D: KEYS.debug,
    d: KEYS.dir,
    dd: KEYS.data_dir,
    nor: KEYS.nochroot,
    s: KEYS.symlinkcheck,
    nos: KEYS.nosymlinkcheck,
    nov: KEYS.novhost,
    nog: KEYS.noglobalpasswd,
    h: KEYS.host,
    l: KEYS.logfile,
    i: KEYS.pidfile,
    T: KEYS.charset,
    P: KEYS.p3p,
    M: KEYS.max_age,
  },
  defaults(out): void {
    out.set("port", "80").set("daemon", "true").set("syslog", "true").set("log-level", "info").set("cgi", "false");
    out.set("index", "index.html,index.htm,index.xhtml,index.xht,Default.htm,index.cgi");
  },
};
