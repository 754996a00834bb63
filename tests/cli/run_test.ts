import fs from "node:fs";
import { assert, assertEquals, assertMatch, assertRejects } from "@std/assert";
import { Client, requestHead } from "../harness/client.ts";
import { link, sparseFile, temporaryDirectory, writeTree } from "../harness/files.ts";
import { testWith } from "../harness/needs.ts";
import { startSite } from "../harness/site.ts";
import { COMMAND, execute, Process, TARGET, tavi } from "../harness/tavi.ts";
import { eventually } from "../harness/waiting.ts";

Deno.test("a port in use gets one helpful line and exit status 1", async () => {
  await using site = await startSite();
  const { status, stderr } = await tavi(["-f", "none", "-p", String(site.port), site.root, "127.0.0.1"]);
  assertEquals(status, 1);
  assertMatch(stderr, /^tavi: port \d+ is in use by another program; try -p .*\n$/);
});

Deno.test("a host name is listened on at its addresses", async () => {
  await using site = await startSite({ hostname: "localhost" });
  assertEquals(await site.status("/"), 200);
});

testWith(
  ["root", "unshare", "ip", "nsenter", "curl"],
  "run bare, it serves its directory on port 8080, IPv4 and IPv6",
  async () => {
    using directory = temporaryDirectory({ "a.txt": "alpha" });
    // In a network of its own, all addresses are loopback.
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

testWith(["root"], "every thread gives up root, and a directory below a closed one is still served", async () => {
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

Deno.test("a stop lets a transfer finish, and removes the PID file", async () => {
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

Deno.test("a second signal ends the wait", async () => {
  await using site = await startSite({ args: ["--grace-time", "1h"], prepare: (root) => sparseFile(`${root}/f`, 1e9) });
  using busy = await site.connect();
  await busy.send(requestHead("GET", "/f"));
  await busy.head();
  site.process.stop("SIGINT");
  await eventually(() => site.connect().then((client) => void client.socket.destroy(), () => true));
  assertEquals(await site.process.stop("SIGINT"), 0);
});

if (TARGET === "executable") {
  Deno.test("copied into a directory, the executable reads the file beside it, hides both, and runs nothing there", async () => {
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
  });
}
