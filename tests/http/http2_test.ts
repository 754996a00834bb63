// targets: deno executable node

import { assert, assertEquals, assertMatch, assertRejects } from "@std/assert";
import { openBrowser } from "../harness/browser.ts";
import { pattern, script, sparseFile } from "../harness/files.ts";
import { Http2Client } from "../harness/http2_client.ts";
import { notOn, testWith } from "../harness/needs.ts";
import { childrenOf } from "../harness/processes.ts";
import { startSite } from "../harness/site.ts";
import { execute, TARGET } from "../harness/tavi.ts";
import { eventually } from "../harness/waiting.ts";

const files = {
  "a": "alpha",
  "a.html": "",
  "echo.cgi": script("echo X: y; echo; exec cat"),
  "wait.cgi": script("echo waiting >&2; cat >/dev/null; echo took it >&2; exec sleep 600"),
  "crash.cgi": script("echo X: y; echo; echo part; sleep 0.2; kill -9 $$"),
};
/** On Deno HTTP/2 is off by default, as the last two tests show. */
const test = (name, body) => testWith([notOn("deno")], name, body);
const start = (...args) =>
  startSite({ files, args: ["--tls", ...args], prepare: (root) => sparseFile(`${root}/huge`, 1e9) });

test("bodies pass both ways on concurrent streams, with or without a length", async () => {
  await using site = await start("--max-body-size", "2M");
  using client = new Http2Client(site.securePort);
  const body = pattern(1e6);
  const replies = await Promise.all(
    [{}, { "content-length": body.length }].map((headers) => client.request("POST", "/echo.cgi", headers, body)),
  );
  assert(replies.every(({ bytes }) => bytes.equals(body)));
  const tooLarge = client.open("POST", "/echo.cgi", {}, false).end(pattern(3e6));
  assertEquals((await new Promise((resolve) => tooLarge.on("response", resolve)))[":status"], 413);
  await site.logs(/"POST \/echo.cgi HTTP\/2.0" 200 1000000/);
});

test("headers have the same limits as in HTTP/1, and streams have their own", async () => {
  await using site = await start("--max-streams", "7");
  using client = new Http2Client(site.securePort);
  const many = Object.fromEntries(Array.from({ length: 101 }, (_, n) => [`x-${n}`, "x"]));
  const requests = [[`/${"x".repeat(9000)}`], ["/a", { x: "x".repeat(33_000) }], ["/a", many], ["/a", {
    host: "other",
  }], ["/a"]];
  const statuses = [];
  for (const [path, headers] of requests) statuses.push((await client.request("GET", path, headers)).status);
  assertEquals([statuses, client.session.remoteSettings.maxConcurrentStreams], [[414, 431, 431, 400, 200], 7]);
});

test("a truncated response resets its stream, and leaves the others alone", async () => {
  await using site = await start();
  using client = new Http2Client(site.securePort);
  await assertRejects(() => client.request("GET", "/crash.cgi"));
  assertEquals((await client.request("GET", "/a")).text, "alpha");
});

test("a cancelled stream stops its script, which never sees EOF on the truncated body", async () => {
  await using site = await start();
  using client = new Http2Client(site.securePort);
  const stream = client.open("POST", "/wait.cgi", { "content-length": 100 }, false);
  stream.write("part");
  await site.logs(/waiting/);
  stream.destroy(new Error("cancelled"));
  await eventually(() => childrenOf(site.process.pid).length === 0);
  assert(!site.process.stderr.includes("took it"));
});

test("a client that keeps cancelling streams is disconnected", async () => {
  await using site = await start("--max-resets", "20", "-l", "none");
  using client = new Http2Client(site.securePort);
  for (let n = 0; n < 1000 && !client.session.destroyed && !client.session.closed; n++) {
    const stream = client.open("GET", "/huge");
    await new Promise((resolve) => stream.on("response", resolve).on("close", resolve));
    stream.close(8);
  }
  await client.closed;
  using other = new Http2Client(site.securePort);
  assertEquals((await other.request("GET", "/a")).text, "alpha");
});

test("a stalled body, a client that does not read, and an idle connection all time out", async () => {
  await using site = await start("--body-timeout=0.3", "--send-timeout=0.3", "--idle-timeout=1");
  // The clients run in Node, because Deno's node:http2 can crash on the GOAWAY that ends these connections.
  const clients = `
    const connect = () =>
      require("node:http2").connect("https://127.0.0.1:${site.securePort}", { rejectUnauthorized: false }).on("error", () => {});
    connect().request({ ":path": "/huge" }).on("error", () => {}).pause();
    connect().on("close", () => (console.log("closed"), process.exit(0)))
      .request({ ":method": "POST", ":path": "/echo.cgi" }, { endStream: false }).on("error", () => {})
      .on("response", (headers) => console.log(String(headers[":status"]))).resume();`;
  assertEquals((await execute(["node", "-e", clients])).stdout, "408\nclosed\n");
  await site.logs(/too slow for send-timeout/);
});

testWith(
  ["h2load"],
  "h2load gets every response over HTTP/2, or over HTTP/1.1 on Deno, where HTTP/2 would crash",
  async () => {
    await using site = await start("--no-access-log");
    const { stdout } = await execute([
      "h2load",
      "-n",
      "3000",
      "-c",
      "4",
      "-m",
      "50",
      `https://127.0.0.1:${site.securePort}/a`,
    ]);
    assertMatch(stdout, /3000 succeeded, 0 failed[^]*3000 2xx/);
    assertEquals(/protocol: (.*)/.exec(stdout)[1], TARGET === "deno" ? "http/1.1" : "h2");
  },
);

testWith(["chromium"], "Chromium speaks HTTP/2, unless that is switched off", async () => {
  await using browser = await openBrowser({ ignoreHTTPSErrors: true });
  for (const [args, protocol] of [[[], TARGET === "deno" ? "http/1.1" : "h2"], [["--no-http2"], "http/1.1"]]) {
    await using site = await start(...args);
    await browser.page.goto(`https://127.0.0.1:${site.securePort}/a.html`);
    assertEquals(
      await browser.page.evaluate("performance.getEntriesByType('navigation')[0].nextHopProtocol"),
      protocol,
    );
    assertEquals(
      await browser.page.evaluate("fetch('/echo.cgi', { method: 'POST', body: 'hi' }).then((reply) => reply.text())"),
      "hi",
    );
  }
});

test("a queued stream does not time out while the connection is busy", async () => {
  await using site = await start("--send-timeout=1.5");
  using client = new Http2Client(site.securePort);
  client.open("GET", "/huge").pause();
  for (const end = Date.now() + 2500; Date.now() < end;) await client.request("GET", "/a");
  assertEquals(site.process.stderr.includes("too slow"), false);
});
