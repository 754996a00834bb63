import fs from "node:fs";
import { join } from "node:path";
import { assert, assertEquals, assertInstanceOf, assertNotEquals } from "@std/assert";
import { parseArguments } from "../../lib/cli/arguments.ts";
import { loadConfig } from "../../lib/cli/load.ts";
import { DIALECTS } from "../../lib/compat/dialects.ts";
import { ConfigError } from "../../lib/config/config_errors.ts";
import { formatConfig } from "../../lib/config/print.ts";
import { decodeText } from "../../lib/config/text_file.ts";
import { PROJECT } from "../../scripts/tools.ts";
import { savedForms } from "../harness/files.ts";
import { fuzzTest } from "../harness/random.ts";

/** The options in each server's manual, each with a value that is not its default. */
const FLAGS = {
  merecat: "-c x,-d x,-g,-I x,-l err,-n,-p 1,-P x,-r,-s,-S,-t x,-u x,-v",
  thttpd: "-p 1,-d x,-dd x,-r,-nor,-s,-nos,-v,-nov,-g,-nog,-u x,-c x,-t x,-h x,-l x,-i x,-T x,-P x,-M 1,-D",
  mongoose:
    "-access_control_list +10/8,-access_log_file x,-auth_domain x,-cgi_interpreter x,-cgi_pattern x$,-dav_auth_file x,-dav_root x," +
    "-document_root x,-enable_directory_listing no,-extra_headers a:b,-extra_mime_types .x=a/b,-global_auth_file x,-hide_files_patterns x," +
    "-hexdump_file x,-index_files x,-listening_port ssl://1,-run_as_user x,-ssi_pattern x,-ssl_certificate x,-ssl_ca_certificate x," +
    "-start_browser yes,-url_rewrites /a=b",
  shttpd:
    "-access_log x,-acl -1.2.3.4,-aliases /a=b,-auth_PUT x,-auth_gpass x,-auth_realm x,-cfg_uri /x,-cgi_env A=b,-cgi_ext x,-cgi_interp x," +
    "-dir_list no,-error_log x,-index_files x,-inetd yes,-mime_types x=a/b,-ports 1s,-protect /a=b,-root x,-ssi_ext x,-ssl_cert x,-systray yes,-threads 2,-uid x",
};
const KEYS = {
  merecat: [
    "charset = x,check-referer = true,check-symlinks = true,chroot = true,compression-level = 1,directory = x,data-directory = x",
    "global-passwd = true,hostname = x,list-dotfiles = true,local-pattern = x,max-age = 1,port = 1,url-pattern = x,username = x",
    "virtual-host = true,user-agent-deny = x,cgi x {},cgi { limit = 1 },php x { enabled = true },php { cgi-path = x },ssi x { enabled = true }",
    "ssi { silent = true },ssi { cgi-path = x },ssl {},ssl { protocol = TLSv1.3 },ssl { ciphers = x },ssl { certfile = x  keyfile = y }",
    "server x { port = 1 },server x { location y { path = z } },server x { redirect y { code = 302  location = z } },dhfile = x",
  ].join(),
  thttpd:
    "debug,port=1,dir=x,data_dir=x,chroot,nochroot,symlinkcheck,nosymlinkcheck,symlink,nosymlink,vhost,novhost,globalpasswd,noglobalpasswd," +
    "user=x,cgipat=x,cgilimit=1,urlpat=x,noemptyreferers,noemptyreferrers,localpat=x,throttles=x,host=x,logfile=x,pidfile=x,charset=x,p3p=x,max_age=1",
};

/** The settings with their origins, and the warnings. */
function outcome(words, text, file = "/etc/site.conf") {
  const warnings = [];
  const config = loadConfig(
    parseArguments(words, "/work"),
    text === undefined ? undefined : file,
    () => text,
    (warning) => warnings.push(warning),
  );
  return { settings: formatConfig(config), warnings };
}

Deno.test("each option of the four servers changes a setting or warns, and is documented", () => {
  const docs = fs.readFileSync(join(PROJECT, "docs/migrating.md"), "utf8");
  for (const [server, flags] of Object.entries(FLAGS)) {
    const section = docs.split("\n## ").find((section) => section.startsWith(server));
    const isDocumented = (name) =>
      assert(new RegExp(`\`-?${name}[\` =]`).test(section), `${server}'s ${name} is not in docs/migrating.md`);
    const as = ["--as", server];
    for (const flag of flags.split(",")) {
      assertNotEquals(outcome([...as, ...flag.split(" ")]), outcome(as), `${server} ${flag}`);
      isDocumented(flag.split(" ")[0].slice(1));
    }
    const lines = KEYS[server]?.split(",") ?? flags.split(",").map((flag) => flag.slice(1));
    for (const line of lines) {
      assertNotEquals(
        outcome(as, line, `/etc/${server}.conf`),
        outcome(as, "", `/etc/${server}.conf`),
        `${server}: ${line}`,
      );
      isDocumented(line.split(/[ =]/)[0]);
    }
    for (const word of Object.keys(DIALECTS[server].words ?? {})) {
      assert(flags.includes(`-${word} `), `${word} is not walked`);
    }
  }
});

Deno.test("another server's config file is recognised with any name, encoding or line ending", () => {
  for (
    const text of [
      "# é\ndocument_root /a b\nlistening_port 81\n",
      "root /a b\nports 81\n",
      "# é\ndir=/a\nport=81\nnochroot\n",
    ]
  ) {
    for (const bytes of Object.values(savedForms(text))) {
      assert(/port = 81 [^]*directory = "\/a( b)?"/.test(outcome([], decodeText(bytes)).settings), text);
    }
  }
});

Deno.test("merecat's sample layout has plain HTTP on one port and TLS on the other, and one warning for dhfile", () => {
  const { settings, warnings } = outcome(
    [],
    `ssl { certfile = c  keyfile = k  dhfile = d }
     server default { port = 80 }
     server secure { port = 443  ssl = on  certfile = /c  dhfile = d }`,
  );
  assertEquals([settings.match(/^ *tls = \w+/gm), warnings.length], [["tls = false", "  tls = true"], 1]);
});

fuzzTest("another server's mutated config file is parsed, or refused with a config error", 20, (random) => {
  for (const [server, flags] of Object.entries(FLAGS)) {
    const lines = KEYS[server]?.split(",") ?? flags.split(",").map((flag) => flag.slice(1));
    for (let n = 0; n < 400; n++) {
      const text = random.mutate(`${random.pick(lines)}\n${random.pick(lines)}\n`, [
        ...'{}=,:"\\#/*|$+-\n\0 a1',
        "__proto__",
      ]);
      try {
        outcome(["--as", server], text, `/etc/${server}.conf`);
      } catch (error) {
        assertInstanceOf(error, ConfigError, `${JSON.stringify(text)}: ${error.stack}`);
      }
    }
  }
});
