// targets: deno executable node

import fs from "node:fs";
import { assertEquals, assertMatch, assertRejects } from "@std/assert";
import { requestHead } from "../harness/client.ts";
import { script, temporaryDirectory } from "../harness/files.ts";
import { notOn, testWithLibc } from "../harness/needs.ts";
import { freePort } from "../harness/ports.ts";
import { childrenOf, isRunning } from "../harness/processes.ts";
import { startSite } from "../harness/site.ts";
import { COMMAND, Process } from "../harness/tavi.ts";
import { eventually } from "../harness/waiting.ts";
import { connectToEach, killWorker, replaceWorker, textAt, throughEach, TWO, workersOf } from "../harness/workers.ts";

const files = { a: "alpha" };

Deno.test("by default there is one process", async () => {
  await using site = await startSite({ files });
  assertEquals([await site.text("/a"), childrenOf(site.process.pid)], ["alpha", []]);
});

testWithLibc([], "workers reload together or not at all, and a new one gets the active settings", async () => {
  await using site = await startSite({ files, args: TWO, config: 'header = "X-Edition: 1"' });
  const editions = () => throughEach(site, async () => (await site.get("/a")).headers.get("x-edition"));
  assertEquals(await editions(), ["1", "1"]);
  const port = freePort();
  await site.write({
    "../tavi.conf": `header = "X-Edition: 2"  chroot = true  server old {}  server new { port = ${port} }`,
  });
  assertMatch(await site.reload(), /reloaded/);
  assertEquals([await editions(), await throughEach(site, () => textAt({ port }))], [["2", "2"], ["alpha", "alpha"]]);

  await site.write({ "../tavi.conf": 'header = "X-Edition: 3"  access-log = "/nowhere/log"' });
  assertMatch(await site.reload(), /old settings stay.*cannot write the log/);
  const successor = await replaceWorker(site, workersOf(site.process.pid)[0]);
  assertEquals([await editions(), fs.readlinkSync(`/proc/${successor}/root`)], [["2", "2"], "/"]);

  await site.write({ "../tavi.conf": "" });
  assertMatch(await site.reload(), /reloaded/);
  await eventually(() => textAt({ port }).then(() => false, (error) => error.code === "ECONNREFUSED"));
});

testWithLibc(
  [],
  "a worker that cannot start is retried with backoff, and no connection is lost meanwhile",
  async () => {
    await using site = await startSite({
      files: { ...files, "../users": "" },
      args: TWO,
      config: "status = true  status-password-file = users",
    });
    await site.remove("../users");
    for (const worker of workersOf(site.process.pid)) await killWorker(site, worker);
    const waiting = site.text("/a");
    await site.logs(/worker 1 cannot start: .*users.*; next start in 0.2 s/);
    await site.write({ "../users": "" });
    assertEquals(await waiting, "alpha");
  },
);

testWithLibc([], "a worker is replaced even if the startup directory has been deleted", async () => {
  const wrapper = ["sh", "-c", 'mkdir start; cd start; exec "$@"', "sh"];
  await using site = await startSite({ files, args: TWO, wrapper });
  await site.remove("../start");
  await replaceWorker(site, workersOf(site.process.pid)[0]);
  assertEquals(await throughEach(site, () => site.text("/a")), ["alpha", "alpha"]);
});

testWithLibc([], "a graceful shutdown lets every worker's transfer finish, and leaves nothing", async () => {
  await using site = await startSite({
    files: { "slow.cgi": script("echo X: y; echo; echo begun; sleep 0.4; echo done") },
    args: [...TWO, "--grace-time", "20"],
  });
  const workers = workersOf(site.process.pid);
  using clients = await connectToEach(site);
  for (const client of clients) await client.send(requestHead("GET", "/slow.cgi"));
  for (const client of clients) await client.until("begun");
  site.process.signal("SIGTERM");
  for (const client of clients) assertMatch(await client.rest(), /done/);
  clients[Symbol.dispose]();
  assertEquals([await site.process.exited, workers.filter(isRunning)], [0, []]);
  assertEquals(site.process.stdout.match(/slow.cgi HTTP\/1.1" 200/g).length, 2);
  await assertRejects(() => site.connect());
});

testWithLibc([], "workers end when their supervisor is killed, even one that is stuck", async () => {
  using directory = temporaryDirectory();
  await using process = new Process([...COMMAND, "-f", "none", "-p", "0", ...TWO, directory.path, "127.0.0.1"]);
  await process.prints(/with 2 workers/);
  const workers = workersOf(process.pid);
  assertEquals(workers.length, 2);
  Deno.kill(workers[0], "SIGSTOP");
  process.signal("SIGKILL");
  await eventually(() => !workers.some(isRunning));
});

/** Returns a function that waits for a pattern in the new log. */
async function rotateErrorLog(site) {
  const log = site.path("../logs/errors");
  const logs = (pattern) => eventually(() => fs.existsSync(log) && pattern.test(fs.readFileSync(log, "utf8")));
  fs.renameSync(log, `${log}.1`);
  site.process.signal("SIGHUP");
  await logs(/reloaded/);
  return logs;
}

testWithLibc([], "long lines from all workers reach a pipe whole, and a log is reopened for all", async () => {
  await using site = await startSite({
    files: { ...files, "../logs/": { mode: 0o777 } },
    args: [...TWO, "--error-log", "logs/errors"],
  });
  using clients = await connectToEach(site);
  await Promise.all(clients.map(async (client, n) => {
    for (let count = 0; count < 100; count++) await client.request("GET", `/a?${`${n}`.repeat(7000)}`);
  }));
  const lines = () => site.process.stdout.split("\n").slice(0, -1).filter((line) => /0{50}|1{50}/.test(line));
  await eventually(() => lines().length >= 200);
  for (const line of lines()) assertMatch(line, /^127.0.0.1 - - \[.{26}\] "GET \/a\?(0+|1+) HTTP\/1.1" 200 5$/);

  const logs = await rotateErrorLog(site);
  site.process.signal("SIGUSR2");
  await logs(/202 requests.* 2 connections/);
});

testWithLibc([notOn("deno")], "USR1 turns on debug messages in every worker, also in a reopened log", async () => {
  await using site = await startSite({
    files: { ...files, "../logs/": { mode: 0o777 } },
    args: [...TWO, "--error-log", "logs/errors"],
  });
  using clients = await connectToEach(site);
  const logs = await rotateErrorLog(site);
  site.process.signal("SIGUSR1");
  await logs(/now debug/);
  for (const [n, client] of clients.entries()) await client.request("GET", `/a?${n}`);
  for (const n of [0, 1]) await logs(new RegExp(String.raw`debug: .* /a\?${n}:`));
});
