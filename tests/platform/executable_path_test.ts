// targets: deno executable node

/** The working directory may contain anyone's files, and the server starts there as root. */

import fs from "node:fs";
import { basename, dirname } from "node:path";
import { assertEquals, assertStringIncludes } from "@std/assert";
import { script, temporaryDirectory } from "../harness/files.ts";
import { onlyOn, testWith } from "../harness/needs.ts";
import { isRunning } from "../harness/processes.ts";
import { startSite } from "../harness/site.ts";
import { COMMAND, Process, tavi } from "../harness/tavi.ts";
import { eventually } from "../harness/waiting.ts";
import { textAt } from "../harness/workers.ts";

const DECOY = script('echo "$0" >> "${0%/*}/ran"');
const WITHOUT_PROC = ["unshare", "--mount", "sh", "-c", 'mount -t tmpfs none /proc && exec "$@"', "sh"];
const ran = (directory) => fs.existsSync(`${directory}/ran`) ? fs.readFileSync(`${directory}/ran`, "utf8") : "";

// Deno itself does not start without /proc.
const WAYS = [
  ["executable", []],
  ["executable", ["--daemon"]],
  ["executable", ["--workers", "2"]],
  ["node", ["--daemon", "--error-log", "log", "--no-access-log"]],
];

for (const [target, args] of WAYS) {
  testWith(
    [onlyOn(target), "root", "unshare"],
    `started by name without /proc, the server re-executes its own file ${args.join(" ")}`,
    async () => {
      const name = basename(COMMAND[0]);
      using directory = temporaryDirectory({
        [name]: DECOY,
        "a": "alpha",
        "tavi.conf": "not a setting",
        "bunfig.toml": 'preload = ["./preload.js"]',
        "preload.js": 'require("fs").writeFileSync("ran", "preload")',
        ".env": "TAVI_STAGE=broken",
      });
      const words = [name, ...COMMAND.slice(1), ...args, "-P", "pid", "-p", "0", "--grace-time", "0", ".", "127.0.0.1"];
      const env = { PATH: `${dirname(COMMAND[0])}:${Deno.env.get("PATH")}` };
      await using server = new Process([...WITHOUT_PROC, ...words], { cwd: directory.path, env });
      const [, port] = await server.prints(/:\/\/\S+:(\d+)\//);
      const pid = Number(fs.readFileSync(`${directory.path}/pid`, "utf8"));
      try {
        assertEquals([await textAt({ port: Number(port) }), ran(directory.path)], ["alpha", ""]);
      } finally {
        Deno.kill(pid, "SIGTERM");
        await eventually(() => !isRunning(pid));
      }
    },
  );
}

testWith(["root"], "getent is not taken from a relative entry of PATH", async () => {
  using directory = temporaryDirectory({ getent: DECOY });
  const env = { ...Deno.env.toObject(), PATH: `.::${Deno.env.get("PATH")}` };
  const { stderr } = await tavi(["--check", "-f", "none", "-u", "no-such-user"], { cwd: directory.path, env });
  assertStringIncludes(stderr, "there is no user");
  assertEquals(ran(directory.path), "");
});

Deno.test("neither the browser's opener nor what it starts is taken from a relative entry of PATH", async () => {
  using bin = temporaryDirectory({ "xdg-open": script('uname; echo > "$0.done"') });
  await using site = await startSite({
    files: { "../xdg-open": DECOY, "../uname": DECOY },
    args: ["--open"],
    wrapper: ["env", `PATH=.:${bin.path}:${Deno.env.get("PATH")}`],
  });
  await eventually(() => fs.existsSync(`${bin.path}/xdg-open.done`) || ran(site.path("..")));
  assertEquals(ran(site.path("..")), "");
});
