// targets: deno executable node

import { Buffer } from "node:buffer";
import { gunzipSync } from "node:zlib";
import { assert, assertEquals, assertMatch } from "@std/assert";
import { hashPassword } from "../lib/formats/hashes/password_hash.ts";
import { requestHead } from "./harness/client.ts";
import { pattern, script } from "./harness/files.ts";
import { startHandlers, startProgram } from "./harness/program.ts";

const login = { Authorization: `Basic ${btoa("ann:secret")}` };

Deno.test("a handler gets a standard Request and its context, and can fall through to files", async () => {
  await using server = await startHandlers(() => ({
    handlers: {
      "/api/**": (request, { address, user, pathInfo }) =>
        Response.json({ url: request.url, address, user, pathInfo, agent: request.headers.get("x-agent") }),
      "/copy": async (request) => {
        const [clone, other] = [request.clone(), new Request(request, { headers: { a: "b" } })];
        return Response.json([request instanceof Request, other.method, await other.text(), await clone.text()]);
      },
      "/echo": (request) => new Response(request.body, { status: 201 }),
      "/cookies": () => new Response(null, { status: 204, headers: [["Set-Cookie", "a=1"], ["Set-Cookie", "b=2"]] }),
      "/lying": () => new Response("short", { headers: { "Content-Length": "5", Connection: "upgrade" } }),
      "**.txt|/cgi-bin/*": (request) => new URL(request.url).search ? new Response("first") : undefined,
      "/b.txt": () => Promise.resolve(new Response("second")),
    },
  }), { "www/a.txt": "file", "www/cgi-bin/cat": script("echo Content-Type: text/plain; echo; cat") });

  assertEquals(JSON.parse(await server.text("/api/x/../gr%C3%BC%2Fn?q=1", { "X-Agent": "me", Host: "box" })), {
    url: "http://box/api/gr%C3%BC/n?q=1",
    address: "127.0.0.1",
    pathInfo: "/grü/n",
    agent: "me",
  });
  assertEquals(JSON.parse((await server.request("PUT", "/copy", {}, "body")).text), [true, "PUT", "body", "body"]);
  const echoed = await server.request("POST", "/echo", {}, pattern(3_000_000));
  assertEquals([echoed.status, pattern(3_000_000).equals(echoed.bytes)], [201, true]);
  assertEquals((await server.get("/cookies")).headers.getSetCookie(), ["a=1", "b=2"]);
  const { text, headers } = await server.get("/lying");
  assertEquals([text, headers.get("connection")], ["short", null]);
  assertMatch(headers.get("content-type"), /^text\/plain/);
  assertEquals((await server.request("HEAD", "/lying")).headers.get("content-length"), "5");

  for (const [path, expected] of [["/a.txt", "file"], ["/b.txt?x", "first"], ["/b.txt", "second"]]) {
    assertEquals(await server.text(path), expected);
  }
  assertEquals((await server.request("POST", "/cgi-bin/cat", {}, "still whole")).text, "still whole");
  assertEquals(await server.status("/c.txt"), 404);
  assertEquals(await server.status("/api/", { Host: "box:99999" }), 400);
});

Deno.test("access rules, throttles, compression and logging apply to handlers", async () => {
  await using server = await startHandlers(() => ({
    throttleFile: "throttles",
    config: 'location "/admin/**" { access = "deny from all" }',
    handlers: {
      "/long": () => new Response("ab".repeat(400), { headers: { ETag: '"1"' } }),
      "/longer": () => new Response(new Blob(["ab".repeat(400_000)]).stream()),
      "/kept": () => new Response("ab".repeat(400), { headers: { "Cache-Control": "no-transform" } }),
      "/slow": () => new Response(new ReadableStream({ start: (stream) => stream.enqueue(new Uint8Array(9999)) })),
      "**": (request, { user }) =>
        Response.json([new URL(request.url).pathname, user, request.headers.has("authorization")]),
    },
  }), { "www/private/.htpasswd": `ann:${hashPassword(Buffer.from("secret"))}`, throttles: "slow 1000-1000" });

  assertEquals(await server.status("/private/x"), 401);
  assertEquals(JSON.parse(await server.text("/private/x", login)), ["/private/x", "ann", false]);
  for (const path of ["/admin/x", "/a/../admin/x", "//admin/x", "/%61dmin/x", "/a/..%2fadmin/x"]) {
    assertEquals(await server.status(path), 403, path);
  }
  for (const path of ["/a\\..\\admin/x", "/admin/..%2fopen", "/a/%2e%2e/b"]) {
    const reply = await server.get(path);
    assert(reply.status === 400 || !reply.text.includes('"/admin'), path);
  }

  const gzip = { "Accept-Encoding": "gzip" };
  const long = await server.get("/long", gzip);
  assertEquals([String(gunzipSync(long.bytes)), long.headers.get("etag")], ["ab".repeat(400), 'W/"1"']);
  assertEquals(String(gunzipSync((await server.get("/longer", gzip)).bytes)), "ab".repeat(400_000));
  assertEquals((await server.get("/long")).headers.get("vary"), "Accept-Encoding");
  assertEquals(await server.text("/kept", gzip), "ab".repeat(400));

  using first = await server.connect();
  first.send(requestHead("GET", "/slow"));
  await first.head();
  assertEquals(await server.status("/slow"), 503);
  await server.logs(/ann .*"GET \/private\/x HTTP\/1.1" 200/);
});

Deno.test("a failing handler gives a generic error, with the detail only in the log", async () => {
  await using server = await startHandlers(() => ({
    cgiTimeout: 0.2,
    maxBodySize: 10,
    handlers: {
      "/throws": () => JSON.parse("the secret"),
      "/rejects": () => Promise.reject("a mere secret"),
      "/wrong": () => "text",
      "/null": () => null,
      "/used": async () => {
        const response = new Response("a");
        return await response.text(), response;
      },
      "/never": () => new Promise(() => {}),
      "/swallows": (request) => request.text().then(() => undefined, () => new Response("fine")),
      "/breaks": () => {
        let count = 0;
        const pull = (stream) => count++ < 9 ? stream.enqueue(new Uint8Array(65536)) : stream.error(new Error("snap"));
        return new Response(new ReadableStream({ pull }));
      },
    },
  }));
  for (
    const [path, status] of [["/throws", 500], ["/rejects", 500], ["/wrong", 500], ["/null", 404], ["/used", 500], [
      "/never",
      504,
    ]]
  ) {
    const reply = await server.get(path);
    assertEquals([reply.status, reply.text.includes("secret")], [status, false], path);
  }
  await server.logs(/\/throws: 500, SyntaxError.*; at .*program\./);
  await server.logs(/a mere secret[^]*must return a Response/);
  assertEquals((await server.request("POST", "/swallows", {}, "x")).status, 500);
  using chunked = await server.connect();
  chunked.send(`${requestHead("POST", "/swallows", { "Transfer-Encoding": "chunked" })}b\r\n01234567890\r\n0\r\n\r\n`);
  assertEquals((await chunked.reply()).status, 413);
  assertEquals(await server.get("/breaks").then(() => "whole", () => "cut"), "cut");
  await server.logs(/cut short: snap/);
  assertEquals((await server.request("TRACE", "/throws")).status, 501);
});

Deno.test("a stream is cancelled when its client disconnects; an event stream ends at shutdown", async () => {
  await using server = await startHandlers(() => ({
    graceTime: 3600,
    handlers: {
      "/events": (request, { log }) => {
        request.signal.addEventListener("abort", () => log("aborted"));
        const source = { start: (stream) => stream.enqueue("data: 1\n\n"), cancel: () => log("cancelled") };
        return new Response(new ReadableStream(source), { headers: { "Content-Type": "text/event-stream" } });
      },
    },
  }));
  {
    using leaving = await server.connect();
    leaving.send(requestHead("GET", "/events", { "Accept-Encoding": "gzip" }));
    await leaving.until("data: 1\n\n");
  }
  await server.logs(/aborted/);
  await server.logs(/cancelled/);
  using staying = await server.connect();
  staying.send(requestHead("GET", "/events"));
  await staying.until("data: 1\n\n");
  await server.stop();
  assertMatch(String(await staying.rest()), /0\r\n\r\n$/);
});

Deno.test("every kind of body arrives, and streamed bodies are not buffered", async () => {
  await using server = await startHandlers(async ({ serve }) => {
    const endless = (init) => new Response(new ReadableStream({ start: (s) => s.enqueue(new Uint8Array([97])) }), init);
    const other = await serve({ hostname: "127.0.0.1", port: 0, graceTime: 0, handlers: { "/": () => endless() } });
    const touched = (response, key) => (response[key], response);
    const bodies = {
      text: () => new Response("a"),
      bytes: () => new Response(new Uint8Array([96, 97]).subarray(1)),
      buffer: () => new Response(new Uint8Array([97]).buffer),
      blob: () => new Response(new Blob(["a"])),
      clone: () => new Response("a").clone(),
      headersTouched: () => touched(new Response("a"), "headers"),
      bodyTouched: () => touched(new Response("a"), "body"),
      stream: () => endless({ status: 200, statusText: "Fine ".repeat(99), headers: { a: "b".repeat(999) } }),
      teed: () => endless().clone(),
      fetched: () => fetch(other.url),
      passedOn: async () => new Response((await fetch(other.url)).body),
      stop: () => other.stop().then(() => new Response("a")),
    };
    return { graceTime: 0, handlers: { "/*": (_, { pathInfo }) => bodies[pathInfo.slice(1)]() } };
  });
  const kinds = "text bytes buffer blob clone headersTouched bodyTouched stream teed fetched passedOn stop".split(" ");
  for (const kind of kinds) {
    using client = await server.connect();
    client.send(requestHead("GET", `/${kind}`));
    const { headers } = await client.head();
    assertEquals(String(await (headers.has("content-length") ? client.take(1) : client.chunk())), "a", kind);
  }
});

Deno.test("a Hono app mounts unchanged", async () => {
  await using server = await startHandlers(({ Hono }) => {
    const app = new Hono().basePath("/api");
    app.use(async (c, next) => (await next(), c.header("X-Seen", c.env.address)));
    app.get("/things/:id", (c) => c.json({ id: c.req.param("id"), q: c.req.query("q") }));
    app.post("/things", async (c) => c.text((await c.req.parseBody()).name, 201));
    return { handlers: { "/api/**": app } };
  });
  const thing = await server.get("/api/things/a%2Fb?q=1");
  assertEquals([JSON.parse(thing.text), thing.headers.get("x-seen")], [{ id: "a/b", q: "1" }, "127.0.0.1"]);
  const made = await server.request("POST", "/api/things", {
    "Content-Type": "application/x-www-form-urlencoded",
  }, "name=l%C3%A4mp");
  assertEquals([made.status, made.text], [201, "lämp"]);
  assertEquals(await server.text("/api/other"), "404 Not Found");
});

Deno.test("servers share a process with no side effects or leaks; static files build no Request", async () => {
  await using program = await startProgram(
    `import fs from "node:fs";
    import process from "node:process";
    import { serve } from "tavi-httpd";
    const state = () => JSON.stringify([
      process.cwd(), process.getuid(), process.umask(), process.eventNames().filter((name) => /^(SIG|un)/.test(String(name))),
    ]);
    const held = () => fs.readdirSync("/proc/self/fd").filter((name) => {
      try { return fs.readlinkSync("/proc/self/fd/" + name).startsWith(process.cwd()); } catch { return false; }
    }).length;
    const [before, heldBefore] = [state(), held()];
    const local = { hostname: "127.0.0.1", port: 0, accessLog: "log" };
    const text = async (url) => (await fetch(url, { headers: { Connection: "close" } })).text();
    const seen = [];
    {
      await using files = await serve({ ...local, directory: "www", handlers: { "/x": () => new Response("x") } });
      await using front = await serve({ ...local, config: \`proxy-pass "/p/**" { backend = "\${files.url}" }\` });
      seen.push(await text(files.url + "a.txt"), await text(front.url + "p/x"), (await fetch(front.url + "www/a.txt")).status);
      const append = Headers.prototype.append;
      Headers.prototype.append = function (name, value) {
        if (name === "host") seen.push("a Request");
        append.call(this, name, value);
      };
      await text(files.url + "a.txt");
      seen.push(state() === before);
      await files.stop();
      seen.push(await text(files.url).catch(() => "closed"));
      for (const options of [
        { prot: 1 }, { port: -1 }, { chroot: true }, { config: "username = root" }, { config: "a {" }, { index: [{}] },
        { directory: "absent" }, { alias: [["/a", "www"]] }, { handlers: { "/": 1 } }, { handlers: () => {} }, { port: Number(new URL(front.url).port) },
      ]) seen.push(await serve({ ...local, ...options }).catch((error) => error.message));
      console.log(front.url);
    }
    console.log(JSON.stringify([held() - heldBefore, ...seen]));`,
    { "www/a.txt": "a" },
  );
  assertEquals(await program.process.exited, 0, program.process.stderr);
  const seen = JSON.parse(program.process.stdout.split("\n")[1]);
  assertEquals(seen.splice(0, 6), [0, "a", "x", 404, true, "closed"]);
  [
    /unknown option "prot"; did you mean "port"/,
    /the option port.*from 0 to 65535/,
    /chroot concerns the whole process/,
    /^config:1: username concerns/,
    /^config:1: /,
    /the option index: expected/,
    /absent: no such file/,
    /alias needs a directory/,
    /handlers\["\/"\]: expected a function/,
    /expected handlers by pattern/,
    /is in use by another program$/,
  ].forEach((message, n) => assertMatch(seen[n], message));
});
