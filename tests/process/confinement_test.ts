// targets: deno executable node

import fs from "node:fs";
import { assert, assertEquals, assertMatch } from "@std/assert";
import { requestHead } from "../harness/client.ts";
import { installInto, link, script, temporaryDirectory, withMode } from "../harness/files.ts";
import { onlyOn, testWithLibc } from "../harness/needs.ts";
import { basic, passwordLine } from "../harness/passwords.ts";
import { startSite } from "../harness/site.ts";
import { datagramListener } from "../harness/syslog.ts";
import { COMMAND, execute } from "../harness/tavi.ts";

const ann = basic("ann", "a");

testWithLibc(
  ["root", "python3"],
  "-r is a real chroot: no directory stays open outside it, and syslog and reloads still work",
  async () => {
    using outside = temporaryDirectory();
    await using syslog = await datagramListener(`${outside.path}/log`);
    await using site = await startSite({
      files: {
        "site/a.txt": "alpha ".repeat(100),
        "site/absolute": link("/site/a.txt"),
        "site/a.cgi": script('echo X: y; echo; echo "$PWD $SCRIPT_FILENAME"; test -e /etc/passwd && echo outside'),
        "icons/a": "icon",
        "../users": passwordLine("ann", "a"),
      },
      config: 'password-file = users\nalias = "/i=www/icons"',
      args: ["-r", "-d", "/site", "-s", "--syslog-socket", `${outside.path}/log`],
      prepare: (root) => installInto(root, "/bin/sh"),
    });
    const { pid } = site.process;
    assertEquals(await site.text("/a.cgi", ann), "/site /site/a.cgi\n");
    await site.expect({ "/a.txt": 200, "/absolute": 200, "/i/a": 200, "/": 200, "/bin/sh": 404 }, {
      ...ann,
      "Accept-Encoding": "br",
    });
    await site.expect({ "/a.txt": 401 });
    assertEquals([fs.readlinkSync(`/proc/${pid}/root`), fs.readlinkSync(`/proc/${pid}/cwd`)], [site.root, site.root]);
    for (const descriptor of fs.readdirSync(`/proc/${pid}/fd`).map((name) => `/proc/${pid}/fd/${name}`)) {
      if (fs.statSync(descriptor, { throwIfNoEntry: false })?.isDirectory()) {
        assert(
          fs.readlinkSync(descriptor).startsWith(site.root),
          descriptor,
        );
      }
    }
    for (const thread of fs.readdirSync(`/proc/${pid}/task`)) {
      assertMatch(
        fs.readFileSync(`/proc/${pid}/task/${thread}/status`, "utf8"),
        /Uid:(\t65534){4}\nGid:(\t65534){4}\n.*\nGroups:\t65534 ?\n/,
      );
    }
    await site.write({ "../tavi.conf": "" });
    site.process.signal("SIGHUP");
    await syslog.prints(/the settings are reloaded/);
    await site.expect({ "/a.txt": 200 });
  },
);

const attempts = script(`echo X: y; echo
try() { name=$1; shift; if "$@" >/dev/null 2>&1; then echo "$name"; fi; }
try site cat a.txt
try program /usr/bin/env
try beside cat ../secret
try passwd cat /etc/passwd
try tmp ls /tmp
try server cat /proc/$PPID/environ
try log cat ../log
try granted cat ../shared/a
try write-site touch new
try write-tmp touch /tmp/tavi-test-$$
try write-granted touch ../data/new`);

testWithLibc(
  [],
  "in the sandbox, the server and its scripts can access only the site, the configured paths and system files",
  async () => {
    await using site = await startSite({
      files: {
        "./": withMode(0o777),
        "a.txt": "alpha",
        "try.cgi": attempts,
        "count.cgi": script("echo X: y; echo; wc -c"),
        "out": link("../secret"),
        "../secret": "x",
        "../shared/a": "x",
        "../data/": withMode(0o777),
        "../icons/a": "icon",
        "../users": passwordLine("ann", "a"),
      },
      config:
        'sandbox-read = shared  sandbox-write = data  access-log = log  pid-file = pid  alias = "/i=icons"  password-file = users',
      args: ["--sandbox", "--follow-symlinks", "-u", String(Deno.uid())],
    });
    assertEquals((await site.text("/try.cgi", ann)).split("\n"), ["site", "program", "granted", "write-granted", ""]);
    await site.expect({ "/a.txt": 200, "/": 200, "/i/a": 200, "/out": 403 }, ann);
    using client = await site.connect();
    client.send(
      `${requestHead("POST", "/count.cgi", { ...ann, "Transfer-Encoding": "chunked" })}20000\r\n${
        "x".repeat(0x20000)
      }\r\n0\r\n\r\n`,
    );
    assertEquals((await client.reply()).text, "131072\n");
    assertMatch(await site.reload(), /reloaded/);
    await site.process.stop();
    assertMatch(fs.readFileSync(site.path("../log"), "utf8"), /try.cgi/);
  },
);

testWithLibc(["root"], "the sandbox works together with dropping root and with a chroot", async () => {
  for (const more of [[], ["-r"]]) {
    await using site = await startSite({ files: { a: "alpha" }, args: ["--sandbox", "-u", "daemon", ...more] });
    assertEquals(await site.text("/a"), "alpha");
    assertMatch(fs.readFileSync(`/proc/${site.process.pid}/status`, "utf8"), /Uid:\t1\t[^]*NoNewPrivs:\t1/);
  }
});

testWithLibc(["strace"], "without Landlock, --sandbox is refused at startup", async () => {
  using directory = temporaryDirectory();
  const old = ["strace", "-o", "/dev/null", "-e", "inject=landlock_create_ruleset:error=ENOSYS"];
  const { status, stderr } = await execute([
    ...old,
    ...COMMAND,
    "-f",
    "none",
    "--sandbox",
    "-p",
    "0",
    directory.path,
    "127.0.0.1",
  ]);
  assertEquals(status, 1);
  assertMatch(stderr, /^tavi: --sandbox needs Linux 5.13 or later with Landlock/);
});

testWithLibc(
  [onlyOn("executable"), "root", "setpriv"],
  "without root, --sandbox works and -r says what to use instead",
  async () => {
    const wrapper = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"];
    await using site = await startSite({
      files: { "try.cgi": attempts, "a.txt": "", "../secret": "" },
      args: ["--sandbox"],
      wrapper,
    });
    assertEquals(await site.text("/try.cgi"), "site\nprogram\n");
    assertMatch(
      (await execute([...wrapper, ...COMMAND, "-f", "none", "-r", "-p", "0", site.root, "127.0.0.1"], {
        cwd: site.root,
      })).stderr,
      /needs root; --sandbox/,
    );
  },
);
