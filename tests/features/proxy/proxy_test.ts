// targets: deno executable node

import { createHash } from "node:crypto";
import tls from "node:tls";
import { assert, assertEquals, assertMatch, assertRejects } from "@std/assert";
import { delay } from "@std/async/delay";
import { ok, startBackend } from "../../harness/backend.ts";
import { certificate } from "../../harness/certificates.ts";
import { requestHead } from "../../harness/client.ts";
import { pattern } from "../../harness/files.ts";
import { testWith } from "../../harness/needs.ts";
import { basic, passwordLine } from "../../harness/passwords.ts";
import { freePort } from "../../harness/ports.ts";
import { startSite } from "../../harness/site.ts";
import { eventually } from "../../harness/waiting.ts";

const END = "\r\n\r\n";
const proxyTo = (backend, keys = "", options = {}) =>
  startSite({ config: `proxy-pass "**" { backend = ${backend} ${keys} }`, ...options });

/** Responds to each request with its own request line and headers. */
async function mirror(peer) {
  for (;;) {
    await peer.send(
      ok(
        await peer.until(END),
        "Keep-Alive: timeout=5\r\nConnection: X-Hop\r\nX-Hop: 1\r\nSet-Cookie: a\r\nSet-Cookie: b\r\n",
      ),
    );
  }
}

Deno.test("the upstream path replaces the prefix, encoding is kept, and the connection is reused", async () => {
  using backend = await startBackend(mirror);
  await using site = await startSite({
    files: { "local": "local", "api/private/.htpasswd": "" },
    config: `server default {
      proxy-pass "/api/**" { backend = "${backend.url}/v2" }
      proxy-pass "/root|/root/**" { backend = "${backend.url}/" }
      proxy-pass "/as-is/**" { backend = "${backend.url}" }
      proxy-pass "/**" { backend = "${backend.url}"  host = "app.org" }
    }`,
  });
  for (
    const [path, sent] of [
      ["/api/x", "/v2/x"],
      ["/api/", "/v2/"],
      ["/%61pi/a%2Fb%41+/.dot?q=%20&r", "/v2/a%2Fb%41+/.dot?q=%20&r"],
      ["/api/a/..%2Fb%20c", "/v2/b%20c"],
      ["/root", "/"],
      ["//root/a//b", "/a//b"],
      ["/as-is/%7e?", "/as-is/%7e?"],
    ]
  ) assertEquals((await site.text(path)).split(" ")[1], sent);
  assertEquals([await site.text("/local"), (await site.text("/local", { Host: "APP.org:1" })).split(" ")[1]], [
    "local",
    "/local",
  ]);
  await site.expect({ "/api/../x": 404, "/api/private/a": 401, "/api/private/.a": 401, "/api/private%2Fa": 401 });
  assertEquals(backend.sockets.length, 1);
});

Deno.test("hop-by-hop headers are not forwarded, and a client cannot spoof its IP address", async () => {
  using backend = await startBackend(mirror);
  await using site = await proxyTo(backend.url, "", { files: { ".htpasswd": passwordLine("ann", "a") } });
  const forged = [
    "X-Forwarded-For",
    "X_Forwarded_For",
    "X-Real-IP",
    "X-Forwarded-Proto",
    "Forwarded",
    "Proxy",
    "TE",
    "X-Hop",
  ];
  const headers = { ...Object.fromEntries(forged.map((name) => [name, "evil"])), ...basic("ann", "a") };
  const reply = await site.get("/", {
    ...headers,
    "Connection": "x-hop, x-real-ip, upgrade",
    "Upgrade": "h2c",
    "X-Kept": "1",
  });
  assertEquals(reply.text.split("\r\n"), [
    "GET / HTTP/1.1",
    "Host: localhost",
    "x-kept: 1",
    "X-Forwarded-For: 127.0.0.1",
    "X-Real-IP: 127.0.0.1",
    "X-Forwarded-Proto: http",
    "X-Forwarded-Host: localhost",
  ]);
  assertEquals([reply.headers.has("x-hop"), reply.headers.has("keep-alive"), reply.headers.getSetCookie()], [
    false,
    false,
    ["a", "b"],
  ]);
});

Deno.test("proxy-redirect changes Location and Refresh", async () => {
  using backend = await startBackend(async (peer) => {
    await peer.until(END);
    await peer.send(
      "HTTP/1.1 103 Hints\r\n\r\nHTTP/1.0 302 Found\r\nLocation: http://b/v2/x\r\nRefresh: 5; URL=http://b/v2/y\r\n\r\nuntil the close",
    );
    peer.socket.end();
  });
  await using site = await proxyTo(backend.url, 'proxy-redirect = "http://b/v2/ /api/"');
  const { status, headers, text } = await site.get("/");
  assertEquals([status, headers.get("location"), headers.get("refresh"), text], [
    302,
    "/api/x",
    "5; URL=/api/y",
    "until the close",
  ]);
});

Deno.test("bodies stream both ways at once, also chunked, and events are not buffered", async () => {
  using backend = await startBackend(async (peer) => {
    await peer.until(END);
    await peer.send("HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\nTransfer-Encoding: chunked\r\n\r\n");
    for (let more = true; more;) {
      const chunk = await peer.chunk();
      more = chunk.length > 0;
      await peer.send(`${chunk.length.toString(16)}\r\n${chunk.toString("latin1")}\r\n`);
    }
  });
  await using site = await proxyTo(backend.url, "timeout = 2");
  using client = await site.connect();
  await client.send(`${requestHead("POST", "/", { "Transfer-Encoding": "chunked" })}4\r\nping\r\n`);
  await client.head();
  assertEquals((await client.chunk()).toString(), "ping");
  await delay(2200);
  const body = pattern(3e6);
  client.send(`${body.length.toString(16)}\r\n${body.toString("latin1")}\r\n0\r\n\r\n`);
  const hash = createHash("md5");
  for (let chunk; (chunk = await client.chunk()).length > 0;) hash.update(chunk);
  assertEquals(hash.digest("hex"), createHash("md5").update(body).digest("hex"));
});

Deno.test("a slow reader applies backpressure to the sender, in either direction", async () => {
  const sent = [];
  let uploaded;
  using backend = await startBackend(async (peer) => {
    if ((await peer.until(END)).startsWith("POST")) {
      uploaded = await peer.take(1000);
      return;
    }
    peer.send("HTTP/1.1 200 OK\r\nContent-Length: 80000000\r\n\r\n");
    peer.send(new Uint8Array(8e7)).then(() => sent.push("reply"));
  });
  await using site = await proxyTo(backend.url);
  using reader = await site.connect();
  using writer = await site.connect();
  await reader.send(requestHead("GET", "/"));
  writer.send(requestHead("POST", "/", { "Content-Length": 8e7 }));
  writer.send(new Uint8Array(8e7)).then(() => sent.push("request"));
  assertMatch(await reader.until(END), /^HTTP\/1.1 200 /);
  assertEquals([(await reader.take(1000)).length, (await eventually(() => uploaded)).length], [1000, 1000]);
  await delay(1500);
  assertEquals(sent, []);
});

Deno.test("a WebSocket is proxied, and closes at both ends", async () => {
  const closed = Promise.withResolvers();
  await using backend = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, (request) => {
    const { socket, response } = Deno.upgradeWebSocket(request);
    socket.onmessage = ({ data }) => socket.send(data);
    socket.onclose = closed.resolve;
    return response;
  });
  await using site = await proxyTo(`http://127.0.0.1:${backend.addr.port}`, "", { args: ["--body-timeout", "0.1"] });
  const socket = new WebSocket(site.url.replace("http", "ws"));
  await new Promise((resolve, reject) => (socket.onopen = resolve, socket.onerror = reject));
  for (const text of ["hello", "x".repeat(500_000)]) {
    await delay(400);
    socket.send(text);
    assertEquals(await new Promise((resolve) => socket.onmessage = ({ data }) => resolve(data)), text);
  }
  socket.close();
  await Promise.all([closed.promise, site.logs(/"GET \/ HTTP\/1.1" 101/)]);
});

Deno.test("a dead or malformed upstream gives 502, a slow one 504, with the site's error page", async () => {
  const replies = {
    "/garbage": "hello\r\n\r\n",
    "/both": "HTTP/1.1 200 OK\r\nContent-Length: 1\r\nTransfer-Encoding: chunked\r\n\r\n",
    "/lengths": "HTTP/1.1 200 OK\r\nContent-Length: 1\r\nContent-Length: 2\r\n\r\n",
    "/folded": "HTTP/1.1 200 OK\r\nA: b\r\n c\r\n\r\n",
    "/switch": "HTTP/1.1 101 Switching\r\n\r\n",
    "/slow": "",
  };
  using backend = await startBackend(async (peer) => await peer.send(replies[(await peer.until(END)).split(" ")[1]]));
  await using site = await proxyTo(backend.url, "timeout = 1");
  await site.expect(Object.fromEntries(Object.keys(replies).map((path) => [path, path === "/slow" ? 504 : 502])));
  await using dead = await startSite({
    files: { "errors/err502.html": "sorry" },
    config: `proxy-pass "/**" { backend = http://127.0.0.1:${freePort()} }`,
  });
  assertEquals(await dead.text("/"), "sorry");
  await dead.logs(/502, cannot reach the backend .*: nothing listens there/);
});

Deno.test("if an upstream dies mid-response, the client can detect the truncation", async () => {
  const framings = ["Content-Length: 99\r\n\r\npart", "Transfer-Encoding: chunked\r\n\r\n4\r\npart\r\n", "\r\npart"];
  using backend = await startBackend(async (peer, count) => {
    await peer.until(END);
    await peer.send(`HTTP/1.1 200 OK\r\n${framings[count - 1]}`);
    await delay(50);
    if (count === 3) peer.socket.resetAndDestroy();
    else peer.socket.end();
  });
  await using site = await proxyTo(backend.url);
  for (const _ of framings) await assertRejects(() => site.get("/"));
});

Deno.test("any request fails over if an upstream is down; after a hang-up, only a repeatable one", async () => {
  const seen = [];
  using backend = await startBackend(async (peer) => {
    for (let count = 0;; count++) {
      const [method, path] = (await peer.until(END)).split(" ");
      seen.push(method + path);
      if (path === "/fatal" || (path === "/stale" && count > 0)) return peer.socket.destroy();
      await peer.send(ok("fine"));
    }
  });
  await using site = await proxyTo(`{ http://127.0.0.1:${freePort()}, ${backend.url} }`);
  const statuses = [];
  for (const [method, path] of [["POST", "/a"], ["POST", "/b"], ["GET", "/stale"], ["POST", "/fatal"]]) {
    statuses.push((await site.request(method, path)).status);
  }
  assertEquals([statuses, seen.filter((line) => line.startsWith("POST"))], [[200, 200, 200, 502], [
    "POST/a",
    "POST/b",
    "POST/fatal",
  ]]);
});

Deno.test("an upstream connection with possible stray bytes, or a login, is not shared", async () => {
  const declaring = (status) => `HTTP/1.1 ${status} X\r\nContent-Length: 43${END}`;
  const cases = {
    "a body after HEAD": ["HEAD", {}, undefined, declaring(200)],
    "a body after 204": ["GET", {}, undefined, declaring(204)],
    "a body after 304": ["GET", {}, undefined, declaring(304)],
    "a chunked body after 304": ["GET", {}, undefined, `HTTP/1.1 304 X\r\nTransfer-Encoding: chunked${END}`],
    "more than the length": ["GET", {}, undefined, `${ok("a")}b`],
    "the body of a GET": ["GET", {}, "body", ok("a")],
    "a refused body": ["POST", {}, "body", `HTTP/1.1 404 X\r\nContent-Length: 0${END}`],
    "NTLM": ["GET", { Authorization: "NTLM abc" }, undefined, ok("a")],
    "Negotiate": ["GET", { Authorization: "Negotiate abc" }, undefined, ok("a")],
  };
  using backend = await startBackend(async (peer) => {
    const name = decodeURIComponent((await peer.until(END)).split(" ")[1].slice(1));
    if (!cases[name]) return await peer.send(ok("own", "Connection: close\r\n"));
    await peer.take(cases[name][2]?.length ?? 0);
    await peer.send(cases[name][3]);
    await peer.until(END);
    await peer.send(ok("stray", "Connection: close\r\n"));
  });
  await using site = await proxyTo(backend.url);
  const texts = {};
  for (const [name, [method, headers, body]] of Object.entries(cases)) {
    await site.request(method, `/${encodeURIComponent(name)}`, headers, body);
    texts[name] = await site.text("/next");
  }
  assertEquals(texts, Object.fromEntries(Object.keys(cases).map((name) => [name, "own"])));
});

Deno.test("a client disconnect closes its upstream connection", async () => {
  const peers = [];
  using backend = await startBackend((peer) => peer.until(END).then(() => peers.push(peer)));
  await using site = await proxyTo(backend.url);
  const client = await site.connect();
  await client.send(requestHead("GET", "/"));
  await eventually(() => peers.length > 0);
  client.socket.destroy();
  assertEquals(await peers[0].rest(), "");
});

testWith(["openssl"], "an HTTPS upstream needs a certificate for its name, from a trusted CA", async () => {
  const authority = certificate("authority");
  for (
    const [name, keys, status] of [["localhost", "ca = ca.pem", 200], ["localhost", "", 502], [
      "other",
      "ca = ca.pem",
      502,
    ]]
  ) {
    using backend = await startBackend(
      mirror,
      (options, accept) => tls.createServer({ ...options, ...certificate(name, authority) }, accept),
    );
    await using site = await proxyTo(`https://localhost:${backend.port}`, `${keys} keep-host = false`, {
      files: { "../ca.pem": authority.cert },
    });
    const reply = await site.get("/");
    assertEquals(reply.status, status, name + keys + site.process.stderr);
    if (status === 200) assertMatch(reply.text, /Host: localhost:\d+/);
    else assert(!reply.text.includes("Host"));
  }
});
