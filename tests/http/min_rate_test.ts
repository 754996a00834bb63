// targets: deno executable node emulated

import { assert, assertEquals } from "@std/assert";
import { MinRateTimer } from "../../lib/http/min_rate_timer.ts";
import { clock } from "../../lib/platform/clock.ts";
import { requestHead } from "../harness/client.ts";
import { script, sparseFile } from "../harness/files.ts";
import { notOn, testWithLibc } from "../harness/needs.ts";
import { startSite } from "../harness/site.ts";

Deno.test("each byte extends the timeout by 1/min-rate seconds, up to its full length", () => {
  const timer = new MinRateTimer();
  const isOverAfter = (seconds, minRate, bytes) => (clock.now += seconds * 1000, timer.isOver(10, minRate, bytes));
  timer.setWaiting(true);
  assertEquals([isOverAfter(9, 100, 100), isOverAfter(3, 100, 300), isOverAfter(3, 100, 400)], [false, false, true]);
  assertEquals([isOverAfter(0, 100, 1e6), isOverAfter(11, 100, 1e6), isOverAfter(0, 0, 1e6 + 1)], [false, true, false]);
});

Deno.test("a body that trickles in below min-rate gets 408, though it never stalls", async () => {
  await using site = await startSite({
    files: { "a.cgi": script("cat >/dev/null; echo X: y; echo") },
    args: ["--min-rate", "1k", "--body-timeout", "1"],
  });
  using client = await site.connect();
  client.send(requestHead("POST", "/a.cgi", { "Content-Length": "100000" }));
  const timer = setInterval(() => client.send("x"), 50);
  assertEquals((await client.reply().finally(() => clearInterval(timer))).status, 408);
});

Deno.test("a client that reads below min-rate is disconnected, though it keeps reading", async () => {
  await using site = await startSite({
    prepare: (root) => sparseFile(`${root}/big`, 2 ** 34),
    args: ["--min-rate", "1G", "--send-timeout", "1"],
  });
  using client = await site.connect();
  client.send(requestHead("GET", "/big"));
  let taken = 0;
  while (taken < 500 && (await client.take(1 << 20)).length > 0) {
    taken++;
    await new Promise((resolve) => setTimeout(resolve, 20));
  }
  assert(taken < 500);
});

testWithLibc([notOn("emulated")], "a steady reader stays connected while the kernel's buffer drains", async () => {
  await using site = await startSite({
    prepare: (root) => sparseFile(`${root}/big`, 2 ** 34),
    args: ["--send-timeout", "2"],
  });
  using client = await site.connect();
  client.send(requestHead("GET", "/big"));
  for (let round = 0; round < 60; round++) {
    await client.take(20_000);
    await new Promise((resolve) => setTimeout(resolve, 50));
  }
  assertEquals((await client.take(20 << 20)).length, 20 << 20);
});
