// targets: deno executable node

import fs from "node:fs";
import { assert, assertEquals, assertMatch, assertRejects } from "@std/assert";
import { delay } from "@std/async/delay";
import { periodOf } from "../../lib/log/log_target.ts";
import { Client, requestHead } from "../harness/client.ts";
import { pattern, sparseFile, withMode } from "../harness/files.ts";
import { testWith } from "../harness/needs.ts";
import { basic, passwordLine } from "../harness/passwords.ts";
import { startSite } from "../harness/site.ts";
import { execute, TARGET } from "../harness/tavi.ts";
import { eventually } from "../harness/waiting.ts";

const read = (path) => fs.existsSync(path) ? fs.readFileSync(path, "utf8") : "";

Deno.test("HUP applies new settings and throttles to open connections, and drops none", async () => {
  const files = { "a": pattern(3000), "../limits": "" };
  await using site = await startSite({
    files,
    config: "throttle-file = limits",
    prepare: (root) => sparseFile(`${root}/f`, 3e7),
  });
  using idle = await site.connect();
  using busy = await site.connect();
  await idle.request("GET", "/a");
  await busy.send(requestHead("GET", "/f"));
  await site.write({
    "../tavi.conf": 'throttle-file = limits\nheader = "X: new"\nchroot = true',
    "../limits": "/a 10000",
  });
  assertMatch(await site.reload(), /reloaded/);
  const start = performance.now();
  assertEquals((await idle.request("GET", "/a")).headers.get("x"), "new");
  assert(performance.now() - start > 200);
  assertEquals((await busy.reply()).bytes.length, 3e7);
  await site.logs(/chroot changes only at a restart/);
});

Deno.test("an invalid config file at HUP keeps the old settings, and the log says why", async () => {
  await using other = await startSite();
  await using site = await startSite({ config: 'header = "X: old"' });
  const descriptors = [];
  for (
    const [config, reason] of [
      ["\nspa = maybe", /tavi.conf:2/],
      ["throttle-file = none", /no such file/],
      ["access-log = none/log", /cannot write the log/],
      [`server a { port = 0 }\nserver b { port = ${other.port} }`, /is in use/],
    ]
  ) {
    await site.write({ "../tavi.conf": `header = "X: new" ${config}` });
    assertMatch(await site.reload(), reason);
    assertEquals((await site.get("/")).headers.get("x"), "old");
  }
  await site.write({ "../tavi.conf": "password-file = users", "../users": "" });
  for (let n = 0; n < 4; n++) descriptors.push(await site.reload().then(() => site.process.descriptors()));
  assert(descriptors[3] <= descriptors[0], String(descriptors));
});

Deno.test("HUP opens added ports and closes removed ones", async () => {
  await using site = await startSite({ files: { "../run/": withMode(0o777) }, config: "server a {}" });
  const path = site.path("../run/socket");
  await site.write({ "../tavi.conf": `server b { unix-socket = run/socket }` });
  assertMatch(await site.reload(), /reloaded/);
  using client = await Client.connect({ path });
  assertEquals((await client.request("GET", "/")).status, 200);
  await assertRejects(() => site.connect());
});

testWith(
  ["root"],
  "changes are still picked up in files that only root can read, or that have an inaccessible parent",
  async () => {
    const files = { "../users": withMode(0o600, passwordLine("ann", "a")) };
    await using site = await startSite({
      files,
      config: "password-file = users",
      prepare: (root) => fs.chmodSync(`${root}/../tavi.conf`, 0o600),
    });
    await site.write({ "../tavi.conf": "password-file = users\nrealm = new", "../users": passwordLine("ann", "b") });
    assertMatch(await site.reload(), /reloaded/);
    assertMatch((await site.get("/", basic("ann", "a"))).headers.get("www-authenticate"), /"new"/);
    await site.expect({ "/": 200 }, basic("ann", "b"));
    await site.remove("../users");
    await site.write({ "../users": withMode(0o600, passwordLine("ann", "b")) });
    await site.expect({ "/": 403 }, basic("ann", "b"));
    await site.logs(/users: it was replaced/);
  },
);

Deno.test("HUP starts a new log when the old one has been moved away", async () => {
  await using site = await startSite({ files: { "../logs/": withMode(0o777) }, args: ["--access-log", "logs/a"] });
  await site.get("/first");
  await eventually(() => read(site.path("../logs/a")));
  fs.renameSync(site.path("../logs/a"), site.path("../logs/a.1"));
  await site.reload();
  await site.get("/second");
  assertMatch(await eventually(() => read(site.path("../logs/a"))), /^[^\n]*second[^\n]*\n$/);
});

Deno.test("a log from an earlier period is rotated to that period's name, and overwrites nothing", async () => {
  const files = { "../logs/": withMode(0o777), "../logs/a": "old\n", "../logs/a.2020-W53": "older\n" };
  const prepare = (root) => fs.utimesSync(`${root}/../logs/a`, new Date(2021, 0, 2), new Date(2021, 0, 2));
  await using site = await startSite({ files, prepare, args: ["--access-log", "logs/a", "--log-rotate", "week"] });
  await site.get("/new");
  await eventually(() => read(site.path("../logs/a")).includes("/new"));
  assertEquals([read(site.path("../logs/a.2020-W53")), read(site.path("../logs/a.2020-W53.1"))], ["older\n", "old\n"]);
  const periods = ["day", "week", "month"].map((rotation) =>
    periodOf(new Date(2024, 11, 30, 23, 59).getTime(), rotation)
  );
  assertEquals(periods, ["2024-12-30", "2025-W01", "2024-12"]);
});

Deno.test("USR1 toggles debug messages, but not on Deno, and opens no debugger; USR2 logs statistics", async () => {
  await using site = await startSite({ files: { a: "alpha" } });
  const toggles = TARGET !== "deno";
  // Deno begins to listen for its debugger's signal after half a second.
  await delay(700);
  for (const [level, path] of [["debug", "/a?loud"], ["notice", "/a?quiet"]]) {
    site.process.signal("SIGUSR1");
    await (toggles ? site.logs(new RegExp(`the log level is now ${level}`)) : delay(100));
    await site.get(path);
  }
  site.process.signal("SIGUSR2");
  await site.logs(/2 requests \(2 2xx, 0 3xx, 0 4xx, 0 5xx\), 10 bytes; now \d+ connections/);
  const { stderr } = site.process;
  assertEquals([/debug: .*loud: file /.test(stderr), /quiet|ebugger/.test(stderr)], [toggles, false]);
});

Deno.test("a transfer that outlasts the grace period is aborted, and the exit is clean", async () => {
  await using site = await startSite({
    args: ["--grace-time", "0.2"],
    prepare: (root) => sparseFile(`${root}/f`, 1e9),
  });
  using client = await site.connect();
  await client.send(requestHead("GET", "/f"));
  await client.head();
  assertEquals(await site.process.stop(), 0);
});

testWith(["prlimit"], "out of descriptors, the server sheds load without spinning, and recovers", async () => {
  await using site = await startSite({
    files: { a: "a" },
    prepare: (root) => sparseFile(`${root}/f`, 1e9),
    args: ["-l", "none", "-u", String(Deno.uid())],
  });
  await site.get("/");
  const { pid } = site.process;
  // The limit is lowered from outside, so the server has not planned for it.
  await execute(["prlimit", `--pid=${pid}`, `--nofile=${site.process.descriptors() + 20}`]);
  using clients = new DisposableStack();
  for (let n = 0; n < 60; n++) clients.use(await site.connect()).send(requestHead("GET", "/f"));
  const cpuTicks = () =>
    Number(read(`/proc/${pid}/stat`).split(") ")[1].split(" ").slice(11, 13).reduce((a, b) => +a + +b));
  await eventually(async () => {
    const before = cpuTicks();
    await new Promise((resolve) => setTimeout(resolve, 500));
    return cpuTicks() - before < 8;
  }, () => "the server to use next to no CPU time");
  clients.dispose();
  await eventually(() => site.status("/a").then((status) => status === 200, () => false));
});
