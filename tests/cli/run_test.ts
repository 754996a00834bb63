// targets: deno executable node

import fs from "node:fs";
import { assert, assertEquals, assertMatch, assertRejects } from "@std/assert";
import { Client, requestHead } from "../harness/client.ts";
import { link, script, sparseFile, temporaryDirectory, writeTree } from "../harness/files.ts";
import { onlyOn, testWith, testWithLibc } from "../harness/needs.ts";
import { isRunning } from "../harness/processes.ts";
import { startSite } from "../harness/site.ts";
import { COMMAND, execute, Process, tavi } from "../harness/tavi.ts";
import { eventually } from "../harness/waiting.ts";

Deno.test("a port in use gets one helpful line and exit status 1", async () => {
  await using site = await startSite();
  const { status, stderr } = await tavi(["-f", "none", "-p", String(site.port), site.root, "127.0.0.1"]);
  assertEquals(status, 1);
  assertMatch(stderr, /^tavi: port \d+ is in use by another program; try -p .*\n$/);
});

Deno.test("the server listens on the IP addresses that a host name resolves to", async () => {
  await using site = await startSite({ hostname: "localhost" });
  assertEquals(await site.status("/"), 200);
});

testWith(
  ["root", "unshare", "ip", "nsenter", "curl"],
  "with no arguments, the server serves the working directory on port 8080, IPv4 and IPv6",
  async () => {
    using directory = temporaryDirectory({ "a.txt": "alpha" });
    // In a separate network namespace, all IP addresses are loopback.
    const alone = ["unshare", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"];
    await using server = new Process([...alone, ...COMMAND], { cwd: directory.path });
    await server.prints(/http:\/\/localhost:8080\/\n.*on: .*listing/s);
    const urls = ["http://127.0.0.1:8080/a.txt", "http://[::1]:8080/a.txt"];
    assertEquals(
      (await execute(["nsenter", "-n", "-t", String(server.pid), "curl", "-s", ...urls])).stdout,
      "alphaalpha",
    );
    await server.prints(/^127\.0\.0\.1 - - .*\n::1 - - /m);
  },
);

testWith(["root"], "every thread drops root, and a directory with an inaccessible parent is served", async () => {
  await using site = await startSite({
    files: { "dir/a.txt": "alpha", "round": link("../www/dir") },
    args: ["-u", "daemon", "-P", "tavi.pid"],
    prepare(root) {
      writeTree(root, { "absolute": link(`${root}/dir`) });
      fs.chmodSync(`${root}/..`, 0o700);
    },
  });
  await site.expect({ "/": 200, "/dir/a.txt": 200, "/round/a.txt": 200, "/absolute/a.txt": 200 });
  const { pid } = site.process;
  assertEquals(fs.readFileSync(site.path("../tavi.pid"), "utf8"), `${pid}\n`);
  for (const thread of fs.readdirSync(`/proc/${pid}/task`)) {
    const status = fs.readFileSync(`/proc/${pid}/task/${thread}/status`, "utf8");
    assertMatch(status, /Uid:(\t1){4}\nGid:(\t1){4}\n.*\nGroups:\t1 ?\n[^]*CapPrm:\t0+\n/);
  }
});

Deno.test("a graceful shutdown lets a transfer finish, and removes the PID file", async () => {
  const args = ["--grace-time", "1h", "-P", "pid", "-u", String(Deno.uid())];
  await using site = await startSite({ args, prepare: (root) => sparseFile(`${root}/f`, 3e7) });
  using idle = await site.connect();
  using busy = await site.connect();
  await idle.request("HEAD", "/f");
  await busy.send(requestHead("GET", "/f"));
  await busy.head();
  const stopped = site.process.stop();
  assertEquals(await idle.rest(), "");
  await assertRejects(() => site.connect());
  assertEquals([(await busy.rest()).length, await stopped], [3e7, 0]);
  assert(!fs.existsSync(site.path("../pid")));
});

async function stopTwice(args) {
  await using site = await startSite({
    files: { "a.cgi": script('echo "pid $$" >&2; exec sleep 600') },
    args: ["--grace-time", "1h", "--access-log", "log", ...args],
    prepare: (root) => sparseFile(`${root}/f`, 1e9),
  });
  using busy = await site.connect();
  using waiting = await site.connect();
  await busy.send(requestHead("GET", "/f"));
  await busy.head();
  await waiting.send(requestHead("GET", "/a.cgi"));
  const [, pid] = await site.logs(/pid (\d+)/);
  site.process.stop("SIGINT");
  await eventually(() => site.connect().then((client) => void client.socket.destroy(), () => true));
  assertEquals([await site.process.stop("SIGINT"), isRunning(pid)], [0, false]);
  assertMatch(fs.readFileSync(site.path("../log"), "utf8"), /GET \/f /);
}

Deno.test("a second signal forces shutdown, stops all scripts and flushes the log", () => stopTwice([]));
testWithLibc([], "a second signal also forces the workers to shut down", () => stopTwice(["--workers", "2"]));

Deno.test("--daemon is refused where it would drop systemd's sockets", async () => {
  const words = ["sh", "-c", 'LISTEN_PID=$$ LISTEN_FDS=1 exec "$@"', "sh", ...COMMAND, "-f", "none", "-p", "0"];
  const logs = ["--error-log", "/dev/null", "--access-log", "/dev/null"];
  const { status, stderr } = await execute([...words, ...logs, "--daemon", ".", "127.0.0.1"]);
  assertEquals(status, 2);
  assertMatch(stderr, /daemon does not go with sockets from systemd/);
});

Deno.test("--small lowers the limits, and an explicit value overrides it", async () => {
  const files = Object.fromEntries(Array.from({ length: 2001 }, (_, n) => [`many/${n}`, ""]));
  for (const [args, status] of [[[], 403], [["--max-tree-size", "3000"], 200]]) {
    await using site = await startSite({ files, args: ["--small", ...args] });
    assertEquals(await site.status("/many/?archive"), status);
  }
});

testWith(
  [onlyOn("executable")],
  "the executable re-executes with a small heap, keeps its descriptors, and hides the heap setting from scripts",
  async () => {
    await using site = await startSite({
      files: { "a.cgi": script("echo Content-Type: text/plain; echo; env"), "../given": 'header = "X-Given: yes"' },
      wrapper: ["sh", "-c", 'exec "$@" 9<given', "sh"],
      args: ["-f", "/dev/fd/9"],
    });
    assertMatch(fs.readFileSync(`/proc/${site.process.pid}/environ`, "utf8"), /BUN_JSC_forceRAMSize/);
    const { headers, text } = await site.get("/a.cgi");
    assertEquals([headers.get("x-given"), text.includes("BUN_")], ["yes", false]);
  },
);

testWith(
  [onlyOn("executable")],
  "copied into a directory, the executable reads the config file beside it, hides both, and runs no scripts there",
  async () => {
    using directory = temporaryDirectory({
      "tavi.conf": "port = 0\nhostname = 127.0.0.1\nany-mode = true",
      "bunfig.toml": 'preload = ["./evil.js"]',
      "evil.js": "process.exit(66)",
      ".env": "BUN_OPTIONS=--preload=./evil.js",
    });
    await execute(["cp", COMMAND[0], directory.path]);
    await using server = new Process(["./tavi"], { cwd: directory.path });
    const [, port] = await server.prints(/:(\d+)\/\n {2}settings: .*tavi.conf/);
    using client = await Client.connect({ port: Number(port) });
    const listed = JSON.parse((await client.request("GET", "/", { Accept: "application/json" })).text);
    assertEquals(listed.map(({ name }) => name), ["bunfig.toml", "evil.js"]);
    assertEquals((await client.request("GET", "/tavi")).status, 404);
  },
);
