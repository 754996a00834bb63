// targets: deno executable node

import { Buffer } from "node:buffer";
import fs from "node:fs";
import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import { parsePreamble } from "../../../lib/http/h1/proxy_protocol.ts";
import { PROJECT } from "../../../scripts/tools.ts";
import { Client, requestHead } from "../../harness/client.ts";
import { script, temporaryDirectory } from "../../harness/files.ts";
import { testWith } from "../../harness/needs.ts";
import { freePort } from "../../harness/ports.ts";
import { fuzzTest } from "../../harness/random.ts";
import { startSite } from "../../harness/site.ts";
import { COMMAND, Process, tavi } from "../../harness/tavi.ts";
import { eventually } from "../../harness/waiting.ts";

const files = {
  "who.cgi": script('echo X: y; echo; printf %s "$REMOTE_ADDR $REQUEST_SCHEME"'),
  "in/.htaccess": "allow from 192.0.2.1",
  "a": "alpha",
};
const TEXT = "PROXY TCP4 192.0.2.1 10.0.0.1 5 80\r\n";
const binary = (hex) => `\r\n\r\n\0\r\nQUIT\n${Buffer.from(hex.replaceAll(" ", ""), "hex").toString("latin1")}`;
const BINARY = binary(`21 21 0027 20010db8${"0".repeat(23)}1 ${"0".repeat(32)} 0005 0050 040000`);

Deno.test("only the part of the configured header that a trusted proxy added is used", async () => {
  await using site = await startSite({ files, config: "trusted-proxies = { 127.0.0.1, 10.0.0.0/8 }" });
  for (
    const [headers, seen] of [
      [{ "X-Forwarded-For": "6.6.6.6, 192.0.2.1, 10.1.1.1" }, "192.0.2.1 http"],
      [{ "X-Forwarded-For": "[2001:DB8::1]:5", "X-Forwarded-Proto": "https" }, "2001:db8::1 https"],
      [{ "X-Forwarded-For": "192.0.2.1, <junk>" }, " http"],
      [{ "Forwarded": "for=192.0.2.1", "X-Real-IP": "192.0.2.1" }, "127.0.0.1 http"],
    ]
  ) assertEquals(await site.text("/who.cgi", headers), seen);
  await site.expect({ "/in/": 200 }, { "X-Forwarded-For": "192.0.2.1" });
  await site.logs(/^192\.0\.2\.1 - - .*GET \/in\//m);
  using stranger = await site.connect({ localAddress: "127.0.0.2" });
  assertEquals((await stranger.request("GET", "/in/", { "X-Forwarded-For": "192.0.2.1" })).status, 403);
});

Deno.test("Forwarded is parsed from the right, even if the client left a quote open", async () => {
  await using site = await startSite({ files, config: "trusted-proxies = 127.0.0.1  proxy-header = forwarded" });
  const seen = (Forwarded) => site.text("/who.cgi", { Forwarded, "X-Forwarded-For": "6.6.6.6" });
  assertEquals(await seen('for=6.6.6.6;x=", For="[2001:db8::1]:5";proto=https'), "2001:db8::1 https");
  assertEquals(await seen("for=unknown"), " http");
});

Deno.test("the PROXY protocol is required from a trusted proxy, and rejected from anyone else", async () => {
  await using site = await startSite({ files, config: "trusted-proxies = 127.0.0.1  proxy-header = proxy-protocol" });
  async function seen(preamble, localAddress = "127.0.0.1") {
    using client = await site.connect({ localAddress });
    client.send(preamble.slice(0, 7));
    await new Promise((resolve) => setTimeout(resolve, 5));
    client.send(preamble.slice(7) + requestHead("GET", "/who.cgi"));
    return await client.reply().then(({ status, text }) => status === 200 ? text : status, () => "closed");
  }
  assertEquals(
    [
      await seen(TEXT),
      await seen(BINARY),
      await seen(binary("20 00 0000")),
      await seen(""),
      await seen(TEXT, "127.0.0.2"),
    ],
    ["192.0.2.1 http", "2001:db8::1 http", "127.0.0.1 http", "closed", 400],
  );
});

fuzzTest("a mutated PROXY header gives an IP address or none; a partial one is not refused", 7, ({ mutate, pick }) => {
  const parse = (text) => parsePreamble(Buffer.from(text, "latin1"));
  for (const whole of [TEXT, BINARY]) {
    for (let length = 0; length < whole.length; length++) assertEquals(parse(whole.slice(0, length)), "incomplete");
  }
  for (let round = 0; round < 5000; round++) {
    const text = mutate(pick([TEXT, BINARY]), ["\0", "\xff", "\x11", " ", "\r\n", "9", ":", "."]);
    const { length = 0, client } = typeof parse(text) === "string" ? {} : parse(text);
    assert(length <= text.length && /^[\da-f:.]*$/.test(client?.remoteAddress ?? ""), text);
  }
});

Deno.test("a protection setting that would have no effect is refused at startup", async () => {
  for (
    const [args, message] of [
      ["--ban-extend", "ban-extend needs a ban-time"],
      ["--ban-on pasword=3", 'did you mean "password"'],
      ["--proxy-header forwarded", "needs trusted-proxies"],
      ["--trusted-proxies proxy.example", "is not an address"],
      ["--tls --trusted-proxies ::1 --proxy-header proxy-protocol", "does not go with tls"],
      ["--deny-body (", "no valid regular expression"],
    ]
  ) assertStringIncludes((await tavi(["--check", "-f", "none", ...args.split(" ")])).stderr, message);
});

for (const [header, option] of [["x-forwarded-for", ""], ["proxy-protocol", " send-proxy-v2"]]) {
  testWith(
    ["haproxy"],
    `a rolling restart of two instances behind HAProxy fails no request, with ${header}`,
    async () => {
      const [front, ...ports] = [await freePort(), await freePort(), await freePort()];
      const manual = /```\n(defaults[^`]*)/.exec(fs.readFileSync(`${PROJECT}/docs/rate-limiting.md`, "utf8"))[1];
      const backend = manual.replace(/10\.0\.0\.([23]):8080/g, (_, n) => `127.0.0.1:${ports[n - 2]}${option}`);
      using directory = temporaryDirectory({
        "www/a": "alpha",
        "www/.htaccess": "allow from 127.0.0.2",
        "haproxy.cfg": `${backend}frontend front\n  bind 127.0.0.1:${front}\n  default_backend tavi\n`,
      });
      async function start(port) {
        const words = ["-f", "none", "-p", `${port}`, "--trusted-proxies", "127.0.0.1", "--proxy-header", header];
        const instance = new Process([...COMMAND, ...words, "www", "127.0.0.1"], { cwd: directory.path });
        await instance.prints(/http:/);
        return instance;
      }
      const instances = await Promise.all(ports.map(start));
      await using _ = new Process(["haproxy", "-db", "-f", "haproxy.cfg"], { cwd: directory.path });
      const connect = () => Client.connect({ port: front, localAddress: "127.0.0.2" });
      const outcomes = new Set();
      let running = true;
      const clients = Array.from({ length: 8 }, async () => {
        using client = await eventually(() => connect().catch(() => undefined));
        while (running) outcomes.add((await client.request("GET", "/a")).text);
      });
      try {
        for (const n of [0, 1, 0, 1]) {
          for (const instance of instances) await instance.prints(/^127\.0\.0\.2 .*GET \/a/m);
          assertEquals(await instances[n].stop(), 0);
          instances[n] = await start(ports[n]);
        }
      } finally {
        running = false;
        await Promise.all(clients).finally(() => Promise.all(instances.map((instance) => instance.stop())));
      }
      assertEquals([...outcomes], ["alpha"]);
    },
  );
}
