// targets: deno executable node

import fs from "node:fs";
import { assert, assertEquals, assertMatch } from "@std/assert";
import { delay } from "@std/async/delay";
import { requestHead } from "../harness/client.ts";
import { pattern, sparseFile } from "../harness/files.ts";
import { startSite } from "../harness/site.ts";
import { eventually } from "../harness/waiting.ts";

const files = { "a.txt": "alpha", "b.txt": "beta", "big.bin": pattern(3_000_000) };
const get = (path, headers) => requestHead("GET", path, headers);

Deno.test("a connection stays open until the client asks for a close", async () => {
  await using site = await startSite({ files });
  using client = await site.connect();
  assertEquals((await client.request("GET", "/a.txt")).text, "alpha");
  assertEquals((await client.request("GET", "/none")).status, 404);
  const last = await client.request("GET", "/a.txt", { Connection: "foo, Close" });
  assertEquals([last.text, last.headers.get("connection"), await client.rest()], ["alpha", "close", ""]);
});

Deno.test("HTTP/1.0 needs no Host, and closes unless it asks for keep-alive", async () => {
  await using site = await startSite({ files });
  using client = await site.connect();
  await client.send("GET /a.txt HTTP/1.0\r\nConnection: Keep-Alive\r\n\r\nGET /b.txt HTTP/1.0\r\n\r\n");
  assertEquals((await client.reply()).headers.get("connection"), "keep-alive");
  assertEquals([(await client.reply()).text, await client.rest()], ["beta", ""]);
});

Deno.test("pipelined requests of every kind are answered in order", async () => {
  await using site = await startSite({ files });
  using client = await site.connect();
  const paths = Array.from(
    { length: 500 },
    (_, n) => n % 100 === 7 ? "/big.bin" : n % 50 === 3 ? "/" : `/${"ab"[n % 2]}.txt`,
  );
  client.send(paths.map((path) => get(path)).join(""));
  for (const path of paths) {
    const { bytes, text } = await client.reply();
    if (path === "/") assertMatch(text, /Index of/);
    else assert(bytes.equals(fs.readFileSync(site.path(path))), path);
  }
});

Deno.test("a request may be split at any byte", async () => {
  await using site = await startSite({ files });
  using client = await site.connect();
  const bytes = `\r\n${get("/a.txt", { "Transfer-Encoding": "chunked" })}3;x="y"\r\nabc\r\n0\r\nT: v\r\n\r\n` +
    `${get("/b.txt", { "Content-Length": 2 })}hi`;
  for (let at = 1; at < bytes.length; at++) {
    await client.send(bytes.slice(0, at));
    await delay(1);
    await client.send(bytes.slice(at));
    assertEquals([(await client.reply()).text, (await client.reply()).text], ["alpha", "beta"]);
  }
});

Deno.test("a client that half-closes its connection gets every response", async () => {
  await using site = await startSite({ files });
  using client = await site.connect();
  client.socket.end(get("/big.bin") + get("/big.bin") + get("/") + get("/a.txt"));
  await delay(100);
  for (const _ of [1, 2]) assert((await client.reply()).bytes.equals(files["big.bin"]));
  assertEquals([(await client.reply()).status, (await client.reply()).text, await client.rest()], [200, "alpha", ""]);
});

Deno.test("absolute-form targets, OPTIONS and other methods are handled", async () => {
  await using site = await startSite({ files });
  assertEquals(await site.text("HTTP://example.org:81/a.txt?x"), "alpha");
  await site.expect({
    "http://example.org": 200,
    "http://example.org?x": 200,
    "http://u@h/": 400,
    "ftp://h/": 400,
    "*": 400,
  });
  for (const [method, path, status] of [["OPTIONS", "*", 204], ["OPTIONS", "/a.txt", 204], ["PUT", "/a.txt", 405]]) {
    const reply = await site.request(method, path);
    assertEquals([reply.status, reply.headers.get("allow")], [status, "GET, HEAD, OPTIONS"]);
  }
  assertEquals((await site.request("CONNECT", "example.org:443")).status, 501);
  assertEquals(await site.status("/a.txt", { Expect: "a miracle" }), 417);
});

Deno.test("an unread body is never parsed as a request", async () => {
  await using site = await startSite({ files });
  const smuggled = get("/b.txt");
  const chunked = `${smuggled.length.toString(16)}\r\n${smuggled}\r\n0\r\n\r\n`;
  using client = await site.connect();
  for (const method of ["GET", "HEAD", "POST", "OPTIONS"]) {
    await client.request(method, "/a.txt", {}, smuggled);
    await client.send(requestHead(method, "/none", { "Transfer-Encoding": "chunked" }) + chunked);
    assertEquals((await client.reply(method)).status, 404);
    assertEquals((await client.request("GET", "/a.txt")).text, "alpha");
  }
});

Deno.test("a refused request with Expect: 100-continue gets no 100 Continue", async () => {
  await using site = await startSite({ files });
  using client = await site.connect();
  const reply = await client.request("POST", "/a.txt", { "Expect": "100-continue", "Content-Length": 40 });
  assertEquals([reply.status, reply.headers.get("connection"), await client.rest()], [405, "close", ""]);
});

Deno.test("an early error reaches a client that is still sending", async () => {
  await using site = await startSite({ files });
  const body = "x".repeat(4_000_000);
  const chunked = `${body.length.toString(16)}\r\n${body}`;
  for (const [headers, bytes] of [[{ "Content-Length": 9e9 }, body], [{ "Transfer-Encoding": "chunked" }, chunked]]) {
    using client = await site.connect();
    client.socket.pause();
    await client.send(requestHead("POST", "/a.txt", headers) + bytes);
    assertEquals([(await client.reply()).status, await client.rest(), client.error], [405, "", undefined]);
  }
});

Deno.test("a client that pipelines without reading gets backpressure, and loses no response", async () => {
  await using site = await startSite({ files: { "page.bin": pattern(20_000) }, args: ["--no-access-log"] });
  using client = await site.connect();
  client.send(get("/page.bin").repeat(5000));
  await delay(200);
  assertEquals(await site.status("/page.bin"), 200);
  for (let n = 0; n < 5000; n++) assertEquals((await client.reply()).bytes.readUInt32BE(19_996), 19_996);
});

Deno.test("a file that shrinks while it is sent closes that connection", async () => {
  await using site = await startSite({ files, prepare: (root) => sparseFile(`${root}/huge`, 2e8) });
  using client = await site.connect();
  await client.send(get("/huge") + get("/a.txt"));
  await client.head();
  fs.truncateSync(site.path("huge"), 1000);
  const rest = await client.rest();
  assert(rest.length < 2e8 && !rest.includes("alpha"));
  await site.logs(/the file shrank/);
});

Deno.test("clients that disconnect at any stage leak no file descriptor", async () => {
  await using site = await startSite({ files, prepare: (root) => sparseFile(`${root}/huge`, 2e9) });
  await site.expect({ "/": 200, "/big.bin": 200 });
  await site.logs(/big.bin/);
  const before = site.process.descriptors();
  const stages = ["", "GET /a", get("/huge"), get("/"), get("/a.txt", { "Transfer-Encoding": "chunked" }) + "5\r\na"];
  await Promise.all([...stages, ...stages, ...stages, ...stages].map(async (bytes, n) => {
    const client = await site.connect();
    await client.send(bytes);
    if (n >= 10) await delay(30);
    if (n % 2) client.socket.resetAndDestroy();
    else client.socket.destroy();
  }));
  await eventually(() => site.process.descriptors() <= before);
  assertEquals(await site.text("/a.txt"), "alpha");
});

Deno.test("the Date header of a cached response stays current", async () => {
  await using site = await startSite({ files });
  await delay(30);
  const date = async () => (await site.get("/a.txt")).headers.get("date");
  const first = await date();
  await eventually(async () => await date() !== first);
  assert(Date.parse(await date()) > Date.parse(first));
  assertEquals(await site.text("/a.txt"), "alpha");
});
