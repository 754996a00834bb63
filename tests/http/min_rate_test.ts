import { assert, assertEquals } from "@std/assert";
import { Patience } from "../../lib/http/patience.ts";
import { requestHead } from "../harness/client.ts";
import { script, sparseFile } from "../harness/files.ts";
import { startSite } from "../harness/site.ts";

Deno.test("bytes win back the time that they are worth, and never more than the timeout", () => {
  const patience = new Patience();
  patience.waited(4000);
  assertEquals([100, 300, 1e6].map((bytes) => patience.left(10, 100, bytes)), [7000, 9000, 10_000]);
  patience.waited(4000);
  assertEquals([patience.left(10, 0, 1e6), patience.left(10, 0, 1e6 + 1)], [6000, 10_000]);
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

Deno.test("a client that reads below min-rate is cut off, though it keeps reading", async () => {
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
