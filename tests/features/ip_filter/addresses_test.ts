// targets: deno executable node executable/h2

import net from "node:net";
import { assert, assertEquals } from "@std/assert";
import { covers, parseAddress, parseNetwork } from "../../../lib/ip/addresses.ts";
import { link, savedForms } from "../../harness/files.ts";
import { basic, passwordLine } from "../../harness/passwords.ts";
import { fuzzTest } from "../../harness/random.ts";
import { startSite } from "../../harness/site.ts";

async function statusFrom(site, localAddress, path, headers) {
  using client = await site.connect({ localAddress });
  return (await client.request("GET", path, headers)).status;
}

const RULES =
  "# the office\nDeny From 127.0.0.2\nallow from 127.0.0.0/30 ::1\nALLOW\tfrom 127.1.0.0/255.255.0.0 # lab\n";
const CLIENTS = { "127.0.0.1": 200, "127.0.0.2": 403, "127.0.0.3": 200, "127.0.0.4": 403, "127.1.9.9": 200 };

Deno.test("the first matching rule applies, and no match denies; also for IPv4 on an IPv6 socket", async () => {
  for (const hostname of ["127.0.0.1", "::ffff:127.0.0.1"]) {
    await using site = await startSite({
      files: { "dir/.htaccess": RULES, "dir/in/a": "a", "to": link("dir/in/a") },
      hostname,
    });
    for (const [address, status] of Object.entries(CLIENTS)) {
      assertEquals([await statusFrom(site, address, "/dir/in/a"), await statusFrom(site, address, "/to")], [
        status,
        status,
      ], address);
    }
    await site.logs(/dir\/.htaccess:2: Deny From 127.0.0.2/);
  }
});

Deno.test("IPv6 clients are matched too", async () => {
  const files = {
    "six/.htaccess": "allow from ::/127",
    "four/.htaccess": "allow from 0.0.0.0/0",
    "all/.htaccess": "allow from all",
  };
  await using site = await startSite({ files, hostname: "::1" });
  using client = await site.connect({ host: "::1" });
  for (const [path, status] of [["/six/", 200], ["/four/", 403], ["/all/", 200]]) {
    assertEquals((await client.request("GET", path)).status, status);
  }
});

Deno.test("an access file is read with any encoding or line ending", async () => {
  const forms = Object.values(savedForms(RULES));
  await using site = await startSite({ files: Object.fromEntries(forms.map((bytes, n) => [`${n}/.htaccess`, bytes])) });
  for (const n of forms.keys()) {
    assertEquals([await statusFrom(site, "127.0.0.2", `/${n}/`), await statusFrom(site, "127.1.0.1", `/${n}/`)], [
      403,
      200,
    ]);
  }
});

Deno.test("an invalid line in an access file denies everyone, and the log names the line", async () => {
  const bad = [
    "RewriteEngine On",
    "Order deny,allow",
    "deny from 10.1",
    "deny from example.org",
    "deny from 10.0.0.0/33",
    "deny from",
  ];
  await using site = await startSite({
    files: Object.fromEntries(bad.map((line, n) => [`${n}/.htaccess`, `allow from all\n${line}`])),
  });
  for (const n of bad.keys()) {
    assertEquals(await site.status(`/${n}/`), 403, bad[n]);
    await site.logs(new RegExp(`/${n}/.htaccess:2: `));
  }
});

Deno.test("the nearest access file applies, or with -g the top one; IP rules precede passwords", async () => {
  const files = {
    ".htaccess": "deny from all",
    "open/.htaccess": "allow from all",
    "closed/.htpasswd": passwordLine("ann", "a"),
  };
  await using site = await startSite({ files });
  await site.expect({ "/": 403, "/open/": 200, "/closed/": 403 }, basic("ann", "a"));
  await site.write({ ".htaccess": "allow from all" });
  await site.expect({ "/": 200, "/closed/": 401 });
  await using global = await startSite({ files, args: ["-g"] });
  await global.expect({ "/open/": 403 });
});

Deno.test("IP address rules can be given in the settings", async () => {
  await using site = await startSite({
    files: { a: "a" },
    config: 'location "/a" { access = { "deny from 127.0.0.2", "allow from all" } }',
  });
  assertEquals([
    await site.status("/a"),
    await statusFrom(site, "127.0.0.2", "/a"),
    await statusFrom(site, "127.0.0.2", "/"),
  ], [200, 403, 200]);
});

Deno.test("requests can be refused by Referer, User-Agent or a hide pattern", async () => {
  const files = {
    "a.jpg": "x",
    "to-jpg": link("a.jpg"),
    "strict/a.jpg": "x",
    "a.bak": "x",
    "to-bak": link("a.bak"),
    "drafts/a": "x",
  };
  await using site = await startSite({
    files,
    config:
      `url-pattern = "**.jpg"  local-pattern = "*.friend.org"  user-agent-deny = "**BadBot**"  hide = "**.bak|drafts"
      location "strict/**" { check-referer = true }`,
  });
  await site.expect({
    "/a.jpg": 200,
    "/strict/a.jpg": 403,
    "/a.bak": 404,
    "/to-bak": 404,
    "/drafts/": 404,
    "/drafts/a": 404,
  });
  for (const Referer of ["http://localhost:1/x", "https://WWW.friend.org"]) {
    await site.expect({ "/strict/a.jpg": 200 }, { Referer });
  }
  for (const Referer of ["http://evil.org/localhost", "http://localhost@evil.org/", "http://a.friend.org.evil.org/"]) {
    await site.expect({ "/a.jpg": 403, "/to-jpg": 403, "/": 200 }, { Referer });
  }
  await site.expect({ "/": 403 }, { "User-Agent": "Mozilla/5.0 (badbot/7; +http://x/)" });
  assert(!/bak|drafts/.test(await site.text("/")));
});

fuzzTest("addresses and networks are read as node:net reads them", 9, (random) => {
  const samples = ["10.20.30.40", "2001:db8::8:1", "::1", "1:2:3:4:5:6:7:8", "64:ff9b::1.2.3.4"];
  for (let n = 0; n < 5000; n++) {
    const text = random.mutate(random.pick(samples), [..."019f.:"]);
    assertEquals(parseAddress(text) !== undefined, net.isIP(text) !== 0, text);
  }
  for (let n = 0; n < 2000; n++) {
    const [base, other, length] = [
      `10.0.${random.below(4)}.${random.below(256)}`,
      `10.0.${random.below(4)}.${random.below(256)}`,
      20 + random.below(13),
    ];
    const list = new net.BlockList();
    list.addSubnet(base, length);
    assertEquals(covers(parseNetwork(`${base}/${length}`), parseAddress(`::ffff:${other}`)), list.check(other));
  }
});
