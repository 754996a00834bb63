// targets: deno executable node

import { assert, assertEquals } from "@std/assert";
import { delay } from "@std/async/delay";
import { requestHead } from "../harness/client.ts";
import { sparseFile } from "../harness/files.ts";
import { startSite } from "../harness/site.ts";
import { eventually } from "../harness/waiting.ts";

const files = { a: "a" };
const fields = (count) => Object.fromEntries(Array.from({ length: count - 1 }, (_, n) => [`X-${n}`, "x"]));

Deno.test("header size limits are enforced to the byte", async () => {
  await using site = await startSite({ files });
  const line = (length) => "/a?".padEnd(length - "GET  HTTP/1.1".length, "x");
  assertEquals([await site.status(line(8192)), await site.status(line(8193))], [200, 414]);
  const head = (length) => ({ X: "x".repeat(length - requestHead("GET", "/a", { X: "" }).length) });
  assertEquals([await site.status("/a", head(32768)), await site.status("/a", head(32769))], [200, 431]);
  assertEquals([await site.status("/a", fields(100)), await site.status("/a", fields(101))], [200, 431]);
});

Deno.test("an endless line is refused without waiting for its end", async () => {
  await using site = await startSite({ args: ["--head-timeout", "1h", "--body-timeout", "1h"] });
  const trailer = `${requestHead("GET", "/", { "Transfer-Encoding": "chunked" })}0\r\nX: `;
  for (const [start, status] of [["GET /", 414], ["GET / HTTP/1.1\r\nX: ", 431], [trailer, 431]]) {
    using client = await site.connect();
    client.send(start + "x".repeat(1e6));
    assertEquals((await client.reply()).status, status);
  }
});

Deno.test("slowly sent headers get 408, and a silent client is disconnected", async () => {
  await using site = await startSite({ files, args: ["--head-timeout", "0.5", "--idle-timeout", "1h"] });
  using silent = await site.connect();
  using slow = await site.connect();
  await slow.send("GET / HTTP/1.1\r\nX: ");
  const trickle = setInterval(() => slow.send("x"), 50);
  const reply = await slow.reply().finally(() => clearInterval(trickle));
  assertEquals([reply.status, await silent.rest()], [408, ""]);
});

Deno.test("an idle connection is closed, and a stalled body gets 408", async () => {
  await using site = await startSite({
    files,
    args: ["--idle-timeout=0.2", "--body-timeout=0.2", "--head-timeout=1h"],
  });
  using idle = await site.connect();
  using stalled = await site.connect();
  using unwanted = await site.connect();
  await idle.request("GET", "/a");
  assertEquals((await stalled.request("GET", "/a", { "Transfer-Encoding": "chunked" })).status, 408);
  assertEquals((await unwanted.request("POST", "/a", { "Content-Length": 5 })).status, 405);
  assertEquals([await idle.rest(), await stalled.rest(), await unwanted.rest()], ["", "", ""]);
});

Deno.test("a client that does not read is disconnected, and the log counts the bytes sent", async () => {
  await using site = await startSite({
    args: ["--send-timeout", "0.3"],
    prepare: (root) => sparseFile(`${root}/f`, 1e9),
  });
  using client = await site.connect();
  await client.send(requestHead("GET", "/f"));
  const [, sent] = await site.logs(/"GET \/f HTTP\/1.1" 200 (\d+)/);
  assert(Number(sent) < 1e8);
});

Deno.test("a long download does not trigger the idle timeout", async () => {
  const args = ["--idle-timeout=0.1", "--body-timeout=0.1"];
  await using site = await startSite({ args, prepare: (root) => sparseFile(`${root}/f`, 3e7) });
  using client = await site.connect();
  await client.send(requestHead("GET", "/f"));
  await delay(700);
  assertEquals((await client.reply()).bytes.length, 3e7);
});

Deno.test("connections over the limit get 503, until one closes", async () => {
  await using site = await startSite({ files, args: ["--max-connections", "2"] });
  using first = await site.connect();
  using second = await site.connect();
  for (const client of [first, second]) await client.request("GET", "/a");
  const refused = await site.get("/a");
  assertEquals([refused.status, refused.headers.get("retry-after")], [503, "1"]);
  first.socket.destroy();
  await eventually(async () => await site.status("/a") === 200);
});

Deno.test("the per-IP connection limit does not affect other IP addresses or local clients", async () => {
  await using site = await startSite({ files, args: ["--max-connections-per-address", "1"] });
  using held = new DisposableStack();
  const statuses = [];
  for (const localAddress of ["127.0.0.2", "127.0.0.2", "127.0.0.3", "127.0.0.1", "127.0.0.1"]) {
    statuses.push((await held.use(await site.connect({ localAddress })).request("GET", "/a")).status);
  }
  assertEquals(statuses, [200, 503, 200, 200, 200]);
});
