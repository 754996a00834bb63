// targets: deno executable node

import fs from "node:fs";
import { assertEquals, assertMatch, assertThrows } from "@std/assert";
import { checkPlatform } from "../../lib/process/system_needs.ts";
import { compose } from "../../lib/settings/compose.ts";
import { parseConfigFile } from "../../lib/compat/config_file.ts";
import { temporaryDirectory } from "../harness/files.ts";
import { onlyOn, testWith } from "../harness/needs.ts";
import { startSite } from "../harness/site.ts";
import { COMMAND, execute, tavi } from "../harness/tavi.ts";

const ON_LOOPBACK = ["-f", "tavi.conf", "-p", "0", "-P", "pid", "www", "127.0.0.1"];
const refusalOf = (feature) => new RegExp(`^tavi: [^\n]*${feature} needs Linux, and Deno or Bun[^\n]*\n$`);

const REFUSED = [
  ["chroot = true", "a chroot", 1],
  ["sandbox = true", "--sandbox", 1],
  ["workers = 2", "--workers", 1],
  ["syslog = true", "syslog", 1],
  ["daemon = true  error-log = errors", "syslog", 1],
  ["inetd = true", "syslog", 1],
  ["run-as = owner", "run-as", 2],
  ['fastcgi "**.php" { program = "/bin/sh"  backend = "/nowhere/socket" }', "program", 2],
];

for (const [config, feature, status] of REFUSED) {
  testWith(
    [onlyOn("node")],
    `on Node, startup and --check fail with one line, and write nothing: ${config}`,
    async () => {
      using directory = temporaryDirectory({ "www/": "", "tavi.conf": config });
      for (const command of [[], ["--check"]]) {
        const result = await tavi([...command, ...ON_LOOPBACK], { cwd: directory.path });
        assertMatch(result.stderr, refusalOf(feature));
        assertEquals([result.status, result.stdout], [status, ""]);
      }
      assertEquals(fs.readdirSync(directory.path).sort(), ["tavi.conf", "www"]);
    },
  );
}

testWith([onlyOn("node")], "on Node, an inherited socket that must be matched by port is refused", async () => {
  using directory = temporaryDirectory({ "www/": "", "tavi.conf": "server one {}\nserver two {}" });
  const activate = ["sh", "-c", 'LISTEN_PID=$$ LISTEN_FDS=1 LISTEN_FDNAMES=other exec "$@"', "sh"];
  const { stderr } = await execute([...activate, ...COMMAND, ...ON_LOOPBACK], { cwd: directory.path });
  assertMatch(stderr, refusalOf("by its port"));
});

testWith([onlyOn("node")], "on Node, the server warns that it cannot notify systemd of readiness", async () => {
  await using site = await startSite({ wrapper: ["env", "NOTIFY_SOCKET=/nowhere/socket"] });
  await site.logs(/readiness needs Linux, and Deno or Bun; use Type=exec/);
});

testWith(
  [onlyOn("node"), "python3"],
  "on Node under inetd, a startup failure is reported to the client, without its cause",
  async () => {
    using directory = temporaryDirectory({ "www/": "", "tavi.conf": "secret = 1" });
    const inetd = `import socket, subprocess, sys
ours, its = socket.socketpair()
subprocess.run(sys.argv[1:], stdin=its, stdout=its, stderr=its)
its.close()
print(ours.makefile().read(), end="")`;
    const words = ["python3", "-c", inetd, ...COMMAND, "--inetd", ...ON_LOOPBACK];
    const { stdout } = await execute(words, { cwd: directory.path });
    assertMatch(stdout, refusalOf("logging the cause to syslog"));
    assertEquals(stdout.includes("secret"), false);
  },
);

function check(text, platform) {
  const layer = parseConfigFile(text, "tavi.conf", { workingDirectory: "/" }, () => {});
  return checkPlatform(compose([layer], "/", () => {}), platform);
}

Deno.test("a feature that macOS or Windows lacks is refused there, and only there", () => {
  const refused = [
    ['location "/a/**" { ssi = true  ssi-exec = true }', "win32", "ssi-exec cannot work: Windows"],
    ["unix-socket = /run/a", "win32", "unix-socket cannot work"],
    ["inetd = true", "win32", "inetd cannot work"],
    ["user-directory = public_html", "win32", "use alias"],
    ["user-directory = public_html", "darwin", "/Users/*/Sites"],
  ];
  for (const [text, platform, message] of refused) {
    assertThrows(() => check(text, platform), Error, message);
    assertEquals(check(text, "linux"), undefined);
  }
  assertEquals(check('user-directory = "/Users/*/Sites"', "darwin"), undefined);
});
