// targets: deno executable node executable/h2

import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { Bans, MAX_CLIENTS } from "../../../lib/features/rate_limit/bans.ts";
import { PROJECT } from "../../../scripts/tools.ts";
import { requestHead } from "../../harness/client.ts";
import { script } from "../../harness/files.ts";
import { testWith } from "../../harness/needs.ts";
import { basic, passwordLine } from "../../harness/passwords.ts";
import { startSite } from "../../harness/site.ts";
import { execute } from "../../harness/tavi.ts";
import { eventually } from "../../harness/waiting.ts";

const files = {
  "a": "alpha",
  "shut/.htpasswd": passwordLine("ann", "a"),
  "ban.cgi": script("echo X-Hiawatha-Ban: 77; echo X: y; echo"),
};
const from = (address) => ({ "X-Forwarded-For": address });

/** The status line that a non-exempt client gets, or nothing if the connection closes without a response. */
async function asStranger(site, text, localAddress = "127.0.0.2") {
  using client = await site.connect({ localAddress }).catch(() => undefined);
  client?.send(text);
  return await client?.until("\r\n").then(String, () => "") ?? "";
}
const get = (path, headers) => requestHead("GET", path, headers);

Deno.test("each kind of violation triggers a ban at its threshold, for that IP address only", async () => {
  await using site = await startSite({
    files,
    config: `ban-time = 1h  ban-on = { "garbage=2", "password=2", "oversize=2", "pattern=2", "timeout=2" }
      head-timeout = 0.3  deny-query = script
      rewrite "/trap" { ban = true }`,
  });
  const offences = [
    ["garbage", "\x16\x03\x01 x\r\n\r\n", 2],
    ["password", get("/shut/", basic("ann", "wrong")), 2],
    ["oversize", get(`/${"a".repeat(9000)}`), 2],
    ["pattern", get("/a?%3Cscript%3E"), 2],
    ["timeout", "GET /", 2],
    ["rule", get("/trap"), 1],
    ["script", get("/ban.cgi"), 1],
  ];
  for (const [n, [kind, text, count]] of offences.entries()) {
    const address = `127.0.1.${n + 1}`;
    for (let sent = 0; sent < count; sent++) {
      assertMatch(await asStranger(site, get("/a"), address), /200/, kind);
      await asStranger(site, text, address);
    }
    await site.logs(new RegExp(`warning: banned ${address} for ${kind === "script" ? 77 : 3600} s: ${kind}\n`));
    assertEquals(await asStranger(site, get("/a"), address), "", kind);
  }
  assertEquals(site.process.stderr.match(/banned/g).length, offences.length);
  // Loopback is exempt, and the script's header is not passed on.
  assertEquals([(await site.get("/ban.cgi")).headers.get("x-hiawatha-ban") ?? null, await site.status("/a")], [
    null,
    200,
  ]);
});

Deno.test("a password prompt, a missing page and an idle connection are not violations", async () => {
  await using site = await startSite({
    files,
    config: `ban-time = 1h  ban-on = { "password=1", "timeout=1" }  head-timeout = 0.3`,
  });
  for (const text of [get("/shut/"), get("/missing"), ""]) await asStranger(site, text);
  assertMatch(await asStranger(site, get("/a")), /200/);
});

Deno.test("a bad link or cancelled upload does not count as garbage; an error script can ban", async () => {
  await using site = await startSite({
    files: { ...files, "read.cgi": script("cat; echo X: y; echo") },
    args: ["--ban-time", "1h", "--ban-on", "garbage=1", "--error-page", "404=/ban.cgi"],
  });
  assertMatch(await asStranger(site, get("/100%.png")), /400/);
  using client = await site.connect({ localAddress: "127.0.0.2" });
  client.socket.end(`${requestHead("POST", "/read.cgi", { "Content-Length": "100" })}x`);
  await site.logs(/the body ends early/);
  assertMatch(await asStranger(site, get("/missing")), /404/);
  await site.logs(/banned 127.0.0.2 for 77 s: script/);
});

Deno.test("a ban closes open connections, survives a reload, and can be listed and lifted", async () => {
  await using site = await startSite({
    files: { ...files, "../admins": passwordLine("root", "r") },
    config: `ban-time = 1h  ban-on = "connections=1"  max-connections-per-address = 1
      status = true  status-password-file = admins`,
  });
  using first = await site.connect({ localAddress: "127.0.0.2" });
  await first.request("GET", "/a");
  await asStranger(site, get("/a"));
  await eventually(() => first.ended);
  await site.reload();
  const admin = basic("root", "r");
  assertStringIncludes(await site.text("/status", admin), 'value="127.0.0.2"');
  assertEquals(JSON.parse(await site.text("/status/json", admin)).bans.map(({ reason }) => reason), ["connections"]);
  assertEquals(await asStranger(site, get("/a")), "");
  assertEquals((await site.request("POST", "/status/unban", admin, "client=127.0.0.2")).status, 200);
  assertMatch(await asStranger(site, get("/a")), /200/);
});

Deno.test("a ban expires, unless retries extend it; an IPv6 /64 is one client", async () => {
  const config = 'trusted-proxies = 127.0.0.1  rewrite "/trap" { ban = true }';
  await using brief = await startSite({ files, config, args: ["--ban-time", "0.2"] });
  await brief.get("/trap", from("192.0.2.1"));
  await brief.logs(/banned 192.0.2.1/);
  await eventually(async () => await brief.status("/a", from("192.0.2.1")) === 200);

  await using site = await startSite({ files, config, args: ["--ban-time", "1000", "--ban-extend"] });
  await site.get("/trap", from("2001:db8:0:1::5"));
  await site.logs(/banned 2001:db8:0:1::\/64 /);
  await new Promise((resolve) => setTimeout(resolve, 1100));
  const { status, headers } = await site.get("/a", from("2001:DB8:0:1:ffff::"));
  assertEquals([status, headers.get("retry-after"), await site.status("/a", from("2001:db8:0:2::5"))], [
    403,
    "1000",
    200,
  ]);
});

Deno.test("a client over the rate limit gets 429 with Retry-After, and then a ban", async () => {
  await using site = await startSite({
    files,
    config: `trusted-proxies = 127.0.0.1  max-request-rate = 1  ban-time = 1h  ban-on = "flood=3"`,
  });
  const replies = [];
  while (replies.at(-1)?.status !== 403 && replies.length < 100) replies.push(await site.get("/a", from("192.0.2.1")));
  assertMatch(replies.map(({ status }) => status).join(" "), /^(200 ){10}(200 |429 )*429 403$/);
  assertEquals([replies.at(-2).headers.get("retry-after"), await site.status("/a", from("192.0.2.2"))], ["1", 200]);
});

Deno.test("under load, a client must return its challenge cookie, which scripts never see", async () => {
  await using site = await startSite({
    files: { "c.cgi": script('echo X: y; echo; printf %s "$HTTP_COOKIE"') },
    config: "trusted-proxies = 127.0.0.1  challenge-above = 0",
  });
  const { status, headers } = await site.get("//c.cgi?q", from("192.0.2.1"));
  assertEquals([status, headers.get("location")], [307, "/c.cgi?q"]);
  const Cookie = `a=b; ${headers.get("set-cookie").split(";")[0]}`;
  assertEquals(await site.text("/c.cgi", { ...from("192.0.2.1"), Cookie }), "a=b");
  assertEquals(await site.status("/c.cgi", { ...from("192.0.2.2"), Cookie }), 307);
});

Deno.test("the table of bans is bounded, and keeps the newest", () => {
  const bans = new Bans();
  for (let n = 0; n < 3 * MAX_CLIENTS; n++) bans.impose(`${n}`, "flood", 60);
  assert(bans.list().length <= MAX_CLIENTS);
  assertEquals([bans.remaining("0"), bans.remaining(`${3 * MAX_CLIENTS - 1}`)], [0, 60]);
});

testWith(["fail2ban-regex"], "the fail2ban filter matches bans, and no client-supplied text", async () => {
  await using site = await startSite({
    files,
    config: 'ban-time = 1h  trusted-proxies = 127.0.0.1  rewrite "/trap**" { ban = true }',
  });
  await site.get("/trap%0awarning:%20banned%20192.0.2.9%20for%201%20s:%20rule", from("192.0.2.1"));
  await site.get("/trap", from("2001:db8::1"));
  await site.logs(/banned 2001/);
  await site.write({
    "../log": `${site.process.stderr}Dec 20 02:00:00 box tavi[7]: banned 192.0.2.3 for 600 s: flood\n`,
  });
  const { stdout } = await execute([
    "fail2ban-regex",
    "-o",
    "ip",
    site.path("../log"),
    `${PROJECT}/conf/fail2ban.conf`,
  ]);
  assertEquals(stdout.trim().split("\n"), ["192.0.2.1", "2001:db8::/64", "192.0.2.3"]);
});

Deno.test("anonymize leaves no full IP address in any log", async () => {
  await using site = await startSite({
    config: 'anonymize = true  ban-time = 1h  trusted-proxies = 127.0.0.1  rewrite "**" { ban = true }',
  });
  for (const address of ["192.0.2.177", "2001:db8:1:beef::cafe"]) await site.get("/", from(address));
  await site.logs(/192\.0\.2\.0 - - [^]*2001:db8:1:: - - /);
  await site.logs(/banned a client in 2001:db8:1:: /);
  assertEquals(/\.177|beef|cafe/.test(site.process.stdout + site.process.stderr), false);
});

Deno.test("harden sends its headers and refuses cross-site writes; explicit values override it", async () => {
  await using site = await startSite({
    files: { "s.cgi": script("echo Server: inner; echo Referrer-Policy: no-referrer; echo") },
    args: ["--harden", "--header", "X-Frame-Options: DENY"],
    config: 'location "/s.cgi/open" { refuse-cross-site = false }',
  });
  const { headers } = await site.get("/s.cgi");
  assertEquals(["server", "x-content-type-options", "x-frame-options"].map((name) => headers.get(name) ?? null), [
    null,
    "nosniff",
    "DENY",
  ]);
  assertEquals(headers.get("referrer-policy"), "no-referrer");
  const post = async (path, headers) => (await site.request("POST", path, headers, "x")).status;
  const foreign = { Origin: "https://evil.example" };
  assertEquals(
    [
      await post("/s.cgi", foreign),
      await post("/s.cgi", { "Sec-Fetch-Site": "cross-site" }),
      await post("/s.cgi", {}),
      await post("/s.cgi/open", foreign),
      await site.status("/s.cgi", foreign),
    ],
    [403, 403, 200, 200, 200],
  );
});
