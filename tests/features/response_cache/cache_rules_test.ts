// targets: deno executable node

/** Tests the response cache against RFC 9111, with an upstream whose responses the test controls. */

import { assert, assertEquals, assertNotEquals } from "@std/assert";
import { ok, startBackend } from "../../harness/backend.ts";
import { script } from "../../harness/files.ts";
import { startSite } from "../../harness/site.ts";
import { eventually } from "../../harness/waiting.ts";

const FRESH = "Cache-Control: max-age=3600";
const OLD = "Wed, 01 Jan 2020 00:00:00 GMT";
const inSeconds = (seconds) => new Date(Date.now() + seconds * 1000).toUTCString();
const lines = (headers) => headers.map((line) => `${line}\r\n`).join("");
const bare = (status, ...headers) => `HTTP/1.1 ${status} X\r\n${lines(headers)}Connection: close\r\n\r\n`;

/** `answer` gives a whole response, or the headers of a 200 whose body is the number of the request. */
async function cachedProxy(answer, config = (url) => `proxy-pass "**" { backend = ${url} }`) {
  const requests = [];
  const backend = await startBackend(async (peer) => {
    const [line, ...fields] = (await peer.until("\r\n\r\n")).split("\r\n");
    const [method, path] = line.split(" ");
    const request = { method, path, headers: new Headers(fields.map((field) => /^(.*?): (.*)/.exec(field).slice(1))) };
    const number = String(requests.push(request));
    const given = await answer(request);
    await peer.send(typeof given === "string" ? given : ok(number, lines([...given, "Connection: close"])));
    peer.socket.end();
  });
  const site = await startSite({ args: ["--reply-cache"], config: config(backend.url) });
  return {
    ...site,
    requests,
    async [Symbol.asyncDispose]() {
      using _ = backend;
      await site[Symbol.asyncDispose]();
    },
  };
}

async function textFrom(site, localAddress, path) {
  using client = await site.connect({ localAddress });
  return (await client.request("GET", path, { "X-Forwarded-For": "same" })).text;
}

/** For each text, the index of its first occurrence. */
const firstSeen = (texts) => texts.map((text) => texts.indexOf(text));

Deno.test("a response that varies by IP address is not shared between IP addresses", async () => {
  await using proxy = await cachedProxy(({ path }) => [FRESH, `Vary: ${path.slice(1)}`]);
  const files = { "a.cgi": script(`echo "${FRESH}"; echo Vary: X-Forwarded-For; echo; echo $$`) };
  await using cgi = await startSite({ files, args: ["--reply-cache"] });
  for (
    const [site, path] of [[proxy, "/X-Forwarded-For"], [proxy, "/X-Real-IP"], [proxy, "/X_Real_IP"], [cgi, "/a.cgi"]]
  ) {
    const texts = [];
    for (const last of [1, 2, 1, 2]) texts.push(await textFrom(site, `127.0.0.${last}`, path));
    assertEquals(firstSeen(texts), [0, 1, 0, 1], path);
  }
});

Deno.test("Vary uses the headers that are forwarded upstream", async () => {
  await using site = await cachedProxy(
    () => [FRESH, "Vary: X-Language, X-Tenant"],
    (url) => `proxy-pass "**" { backend = ${url}  header = "X-Tenant: ours" }`,
  );
  using client = await site.connect();
  const dropped = (await client.request("GET", "/", { "X-Language": "de", "Connection": "X-Language" })).text;
  assertEquals([dropped, await site.text("/", { "X-Language": "de" }), await site.text("/")], ["1", "2", "1"]);
  assertEquals(await site.text("/", { "X-Tenant": "theirs" }), "1");
});

Deno.test("for a script, Vary uses its CGI variables", async () => {
  const files = { "a.cgi": script(`echo "${FRESH}"; echo Vary: X_Language, Proxy; echo; echo $$`) };
  await using site = await startSite({ files, args: ["--reply-cache"] });
  const texts = [];
  for (const headers of [{ "X-Language": "de" }, {}, { X_Language: "de" }, { Proxy: "a" }]) {
    texts.push(await site.text("/a.cgi", headers));
  }
  assertEquals(firstSeen(texts), [0, 1, 1, 1]);
});

Deno.test("one URL that leads to two scripts has two entries", async () => {
  const page = (text) => script(`echo "${FRESH}"; echo; printf ${text}`);
  const files = { "b.cgi": page("b") };
  await using site = await startSite({ files, args: ["--reply-cache"], config: "index = { a.cgi, b.cgi }" });
  assertEquals(await site.text("/"), "b");
  await site.write({ "a.cgi": page("a") });
  assertEquals(await site.text("/"), "a");
});

Deno.test("freshness is computed from Date, Age and well-formed directives", async () => {
  const cases = [
    [true, `Date: ${inSeconds(-600)}`, `Expires: ${inSeconds(600)}`],
    [false, `Date: ${inSeconds(900)}`, `Expires: ${inSeconds(600)}`],
    [false, `Date: ${inSeconds(900)}`, `Expires: ${inSeconds(1000)}`, "Age: 200"],
    [false, `Date: ${inSeconds(-7200)}`, FRESH],
    [true, "Date: soon", `Expires: ${inSeconds(600)}`],
    [false, "Expires: 0"],
    [true, 'Cache-Control: MAX-AGE="600"'],
    [false, 'Cache-Control: note="a, max-age=600, b"'],
    [true, 'Cache-Control: note="a, max-age=0, b", max-age=600'],
    [false, "Cache-Control: max-age=6e2"],
    [false, 'Cache-Control: max-age=600, note="a, private'],
    [true, FRESH, "Age: 5, 7200"],
    [false, FRESH, "Age: 7200, 5"],
    [false, FRESH, "Age: old"],
    [false, FRESH, "Age: 0", "Age: 7200"],
  ];
  await using site = await cachedProxy(({ path }) => cases[path.slice(1)].slice(1));
  const found = [];
  for (const [index, [, ...headers]] of cases.entries()) {
    found.push([await site.text(`/${index}`) === await site.text(`/${index}`), ...headers]);
  }
  assertEquals(found, cases);
});

Deno.test("a backend's or script's Date is kept, and Age counts from it", async () => {
  const date = inSeconds(-600);
  await using proxy = await cachedProxy(() => [FRESH, `Date: ${date}`]);
  const files = { "a.cgi": script(`echo "${FRESH}"; echo "Date: ${date}"; echo`) };
  await using cgi = await startSite({ files, args: ["--reply-cache"] });
  for (const site of [proxy, cgi]) {
    const [miss, hit] = [await site.get("/a.cgi"), await site.get("/a.cgi")];
    assertEquals([miss.headers.get("date"), hit.headers.get("date")], [date, date]);
    assert(Number(hit.headers.get("age")) >= 600);
  }
});

Deno.test("a cache hit evaluates conditional headers, but leaves If-Match to the upstream", async () => {
  await using site = await cachedProxy(({ path, headers }) =>
    headers.has("if-match") ? bare(412) : path === "/plain" ? [FRESH] : [FRESH, 'ETag: "a"', `Last-Modified: ${OLD}`]
  );
  await site.expect({ "/": 200, "/plain": 200 });
  for (
    const [status, path, headers] of [
      [304, "/", { "If-None-Match": '"b", W/"a"' }],
      [304, "/", { "If-Modified-Since": OLD }],
      [200, "/", { "If-Modified-Since": "Tue, 31 Dec 2019 00:00:00 GMT" }],
      [200, "/", { "If-Modified-Since": "never" }],
      [200, "/", { "If-None-Match": '"b"', "If-Modified-Since": OLD }],
      [304, "/plain", { "If-None-Match": "*" }],
      [304, "/plain", { "If-Modified-Since": inSeconds(600) }],
      [200, "/plain", { "If-Modified-Since": OLD }],
    ]
  ) assertEquals(await site.status(path, headers), status, JSON.stringify(headers));
  assertEquals([site.requests.length, await site.status("/", { "If-Match": '"b"' })], [2, 412]);
});

Deno.test("a stale response is revalidated, and a 304 updates it", async () => {
  const answers = {
    "/same": bare(304, 'ETag: "a"', "X-State: new", "Content-Encoding: br"),
    "/cookie": bare(304, "Set-Cookie: a=b"),
    "/other": bare(304, 'ETag: "b"', "X-State: new"),
    "/changed": [FRESH],
    "/down": bare(503),
  };
  const stale = [FRESH, "Age: 7200", 'ETag: "a"', `Last-Modified: ${OLD}`, "X-State: old", "X-Kept: yes"];
  await using site = await cachedProxy(({ path, headers }) =>
    headers.get("if-none-match") === '"a"' && headers.get("if-modified-since") === OLD ? answers[path] : stale
  );
  await site.get("/same");
  for (const conditions of [{ "If-None-Match": '"mine"' }, {}]) {
    const { status, text, headers } = await site.get("/same", conditions);
    const values = ["x-state", "x-kept", "content-encoding"].map((name) => headers.get(name));
    assertEquals([status, text, ...values, site.requests.length], [200, "1", "new", "yes", null, 2]);
  }

  const threeTimes = async (
    path,
    read,
  ) => [read(await site.get(path)), read(await site.get(path)), read(await site.get(path))];
  assertEquals(await threeTimes("/cookie", ({ headers }) => headers.get("set-cookie")), [null, "a=b", null]);
  assertEquals(await threeTimes("/other", ({ headers }) => headers.get("x-state")), ["old", "old", "old"]);
  assertEquals(firstSeen(await threeTimes("/changed", ({ text }) => text)), [0, 1, 1]);
  assertEquals(await threeTimes("/down", ({ status }) => status), [200, 503, 503]);
});

Deno.test("a newer response supersedes a stored one, even if it cannot be stored", async () => {
  await using site = await cachedProxy(({ headers }) =>
    headers.has("cache-control") ? ["Cache-Control: private"] : [FRESH]
  );
  const texts = [await site.text("/"), await site.text("/", { "Cache-Control": "no-cache" }), await site.text("/")];
  assertEquals(texts, ["1", "2", "3"]);
});

Deno.test("a write invalidates its URL despite rewrites, and the same-origin URLs that it names", async () => {
  await using site = await cachedProxy(
    ({ method, headers }) => method === "GET" ? [FRESH] : bare(headers.get("x-status"), headers.get("x-header")),
    (url) => `proxy-pass "**" { backend = ${url} }\nrewrite "/a/page" { method = POST  to = /write }`,
  );
  for (
    const [invalidates, path, status, header] of [
      [true, "/a/page", 200, "A: b"],
      [true, "/a/form", 303, "Location: page"],
      [true, "/form", 201, "Content-Location: http://LOCALHOST/a/page"],
      [false, "/form", 303, "Location: http://other.example/a/page"],
      [false, "/form", 303, "Location: http://["],
      [false, "/a/page", 500, "Location: /a/page"],
    ]
  ) {
    const before = await site.text("/a/page");
    assertEquals((await site.request("POST", path, { "X-Status": status, "X-Header": header })).status, status);
    assertEquals(await site.text("/a/page") !== before, invalidates, `${path} ${header}`);
  }
});

Deno.test("a write that ends in a local redirect invalidates, too", async () => {
  const files = {
    "a.cgi": script(`[ $REQUEST_METHOD = POST ] && printf 'Location: /done\\n\\n' || printf '${FRESH}\\n\\n%s' $$`),
    "done": "",
  };
  await using site = await startSite({ files, args: ["--reply-cache"] });
  const before = await site.text("/a.cgi");
  await site.request("POST", "/a.cgi");
  assertNotEquals(await site.text("/a.cgi"), before);
});

Deno.test("a response is not stored if a write invalidated its URL while it was in flight", async () => {
  const written = Promise.withResolvers();
  await using site = await cachedProxy(({ method }) => method === "GET" ? written.promise : bare(204));
  const slow = site.text("/");
  await eventually(() => site.requests.length === 1);
  await site.request("POST", "/");
  written.resolve([FRESH]);
  assertEquals([await slow, await site.text("/"), await site.text("/")], ["1", "3", "3"]);
});
