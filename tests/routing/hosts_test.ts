// targets: deno executable node executable/h2

import fs from "node:fs";
import { assert, assertEquals, assertMatch } from "@std/assert";
import { link, script } from "../harness/files.ts";
import { testWith } from "../harness/needs.ts";
import { basic, passwordLine } from "../harness/passwords.ts";
import { startSite } from "../harness/site.ts";
import { eventually } from "../harness/waiting.ts";

const says = (text) => script(`echo X: y; echo; printf %s "${text}"`);
const hosts = {
  "index.html": "top",
  "a.org/index.html": "a",
  "a.org/across": link("../b.org/index.html"),
  "a.org/cgi-bin/own": says("own"),
  "b.org/index.html": "b",
  "www.b.org": link("b.org"),
  "127.0.0.1": link("a.org"),
  "::1/index.html": "six",
  "self": link("."),
  "out": link(".."),
  ".git/index.html": "git",
  "errors/index.html": "errors",
  "cgi-bin/own": says("shared"),
  "cgi-bin/root": says("$DOCUMENT_ROOT"),
};

Deno.test("-v maps each spelling of a host name to its document root", async () => {
  await using site = await startSite({ files: hosts, args: ["-v"] });
  for (
    const [Host, text] of [["a.org", "a"], ["A.Org.:8080", "a"], ["www.b.org", "b"], ["[::1]:80", "six"], ["", "a"]]
  ) {
    assertEquals(await site.text("/", { Host }), text, Host);
  }
  assertEquals(await site.text("http://b.org/", { Host: "a.org" }), "b");
  using client = await site.connect();
  await client.send("GET / HTTP/1.0\r\n\r\n");
  assertEquals((await client.reply()).text, "a");
});

Deno.test("no Host reaches another host's files or the top directory", async () => {
  await using site = await startSite({ files: hosts, args: ["-v"] });
  for (
    const Host of [
      "..",
      "...",
      ".git",
      "self",
      "out",
      "cgi-bin",
      "errors",
      "index.html",
      "c.org",
      "a.org..",
      "[..]",
      "x".repeat(5000),
    ]
  ) {
    await site.expect({ "/": 404, "/b.org/": 404, "/own": 404 }, { Host });
  }
  for (const Host of ["a.org/../b.org", "%2e%2e", "a.org\\.."]) await site.expect({ "/": 400 }, { Host });
  await site.expect({ "/across": 403, "/../b.org/": 400, "/cgi-bin/../../b.org/": 400 }, { Host: "a.org" });
  await site.expect({ "/b.org/": 404 }, { Host: "." });
});

Deno.test("hosts share a cgi-bin with their own passwords; the default host serves unknown names", async () => {
  await using site = await startSite({ files: hosts, args: ["-v", "--default-host", "b.org"] });
  assertEquals(
    [await site.text("/cgi-bin/own", { Host: "a.org" }), await site.text("/cgi-bin/own", { Host: "b.org" })],
    ["own", "shared"],
  );
  assertEquals([await site.text("/cgi-bin/root", { Host: "a.org" }), await site.text("/", { Host: "c.org" })], [
    site.path("a.org"),
    "b",
  ]);
  await site.write({ "b.org/.htpasswd": passwordLine("bob", "b") });
  await site.expect({ "/cgi-bin/own": 401 }, { Host: "b.org" });
});

Deno.test("a host's section applies to every name that maps to its document root", async () => {
  await using site = await startSite({
    files: hosts,
    config: 'virtual-host = true\nhost "b.org" { access = "deny from all" }',
  });
  for (const [Host, status] of [["b.org", 403], ["www.b.org", 403], ["a.org", 200]]) {
    await site.expect({ "/": status }, { Host });
  }
});

Deno.test("host sections have their own document root and settings, and locations accumulate", async () => {
  await using site = await startSite({
    files: { "a.txt": "main", "../one/a.txt": "one", "../one/dir/a.txt": "one", "../two/a.txt": "two" },
    config: `header = "X-All: 1"
      location "**.txt" { max-age = 1 }
      host "one.org|*.one.org" {
        directory = one
        listing = false
        location "/dir/**" { max-age = 2  listing = true  header += "X-Dir: 1" }
      }
      host "*.org" { directory = two }`,
  });
  for (const [Host, text] of [["ONE.org", "one"], ["a.b.one.org:80", "one"], ["phone.org", "two"], ["other", "main"]]) {
    assertEquals(await site.text("/a.txt", { Host }), text);
  }
  await site.expect({ "/": 403, "/dir/": 200 }, { Host: "one.org" });
  const headers = async (path) =>
    ((all) => ["cache-control", "x-all", "x-dir"].map((name) => all.get(name)))(
      (await site.get(path, { Host: "one.org" })).headers,
    );
  assertEquals([await headers("/a.txt"), await headers("/dir/a.txt")], [["max-age=1", "1", null], [
    "max-age=2",
    "1",
    "1",
  ]]);
});

Deno.test("aliases are confined to their own directories, and stay under the site's password", async () => {
  await using site = await startSite({
    files: {
      "../icons/a": "icon",
      "../icons/out": link("../secret"),
      "../big/a": "big",
      "../secret": "x",
      "../bin/run": says("$SCRIPT_NAME"),
      "../bin/data": "x",
    },
    config: 'alias = { "/i=icons", "/i/big/=big/", "/one.txt=icons/a" }\nscript-alias = "/do=bin"',
  });
  assertEquals(await Promise.all(["/i/a", "/i/big/a", "/one.txt", "/do/run/x"].map((path) => site.text(path))), [
    "icon",
    "big",
    "icon",
    "/do/run",
  ]);
  await site.expect({
    "/i": 301,
    "/i/": 200,
    "/ia": 404,
    "/i/out": 403,
    "/i../secret": 404,
    "/i/../secret": 404,
    "/one.txt/../out": 404,
  });
  await site.expect({ "/do/": 403, "/do/data": 403, "/one.txt/x": 404 });
  await site.write({ ".htpasswd": passwordLine("ann", "a") });
  await site.expect({ "/i/a": 401, "/do/run": 401, "/one.txt": 401 });
  await site.expect({ "/i/a": 200 }, basic("ann", "a"));
});

Deno.test("a host section's document root is reachable only through that host", async () => {
  for (const [virtual, Host, path] of [[true, "secure", "/a"], [false, "other", "/secure/a"]]) {
    const config = `virtual-host = ${virtual}\nhost "secure.org" { directory = www/secure }`;
    await using site = await startSite({ files: { "secure/a": "a" }, config });
    assertEquals([await site.status(path, { Host }), await site.status("/a", { Host: "secure.org" })], [404, 200]);
    assertEquals((await site.text("/", { Host })).includes("secure"), false);
  }
});

Deno.test("an alias into the document root follows the rules of its target", async () => {
  await using site = await startSite({
    files: {
      "admin/a": "x",
      "lan/a": "x",
      "app/a.x": "echo X: y; echo; echo ran",
      "private/.htpasswd": "",
      "private/in/a": "x",
    },
    config:
      `alias = { "/1=www/admin", "/2=www/lan", "/3=www/app", "/4=www/private/in", "/5=www/app/a.x" }  hide = "/lan"
      location "/admin/** | /other/**" { access = "deny from all" }
      location "/app/**" { interpreter = "**.x=sh" }`,
  });
  await site.expect({ "/admin/a": 403, "/1/a": 403, "/1/": 403, "/2/a": 404, "/4/a": 401 });
  assertEquals([await site.text("/3/a.x"), await site.text("/5")], ["ran\n", "ran\n"]);
});

Deno.test("where PHP is on for one host, another host does not send a shared file's source", async () => {
  const config = 'virtual-host = true\nhost "a.org" { php = true  php-cgi = sh }\nhost "c.org" { php = false }';
  await using site = await startSite({ files: { ...hosts, "c.org/": "", "cgi-bin/a.php": "<?php" }, config });
  assertEquals([
    await site.status("/cgi-bin/a.php", { Host: "b.org" }),
    await site.status("/cgi-bin/a.php", { Host: "c.org" }),
  ], [403, 200]);
});

const homes = {
  "../home/ann/www/a": "ann",
  "../home/ann/www/a.cgi": says("ran"),
  "../home/ann/www/up": link("../mail"),
  "../home/ann/mail": "x",
  "../home/eve/www": link("../ann"),
  "../home/daemon/www/a": "x",
};

Deno.test("user directories are off by default, confined, and run scripts only if enabled", async () => {
  await using off = await startSite({ files: homes });
  await off.expect({ "/~ann/a": 404 });
  await using site = await startSite({ files: homes, args: ["--user-directory", `${off.path("../home")}/*/www`] });
  await site.expect({
    "/~ann": 301,
    "/~ann/a": 200,
    "/~ann/up": 403,
    "/~ann/a.cgi": 403,
    "/~eve/mail": 404,
    "/~../www/": 404,
    "/~none/": 404,
  });
  await using running = await startSite({
    args: ["--user-directory", `${off.path("../home")}/*/www`, "--user-scripts"],
  });
  assertEquals(await running.text("/~ann/a.cgi"), "ran");
});

testWith(["root", "unshare"], "home directories come from /etc/passwd, except for system accounts", async () => {
  await using site = await startSite({
    files: homes,
    args: ["--user-directory", "www"],
    prepare: (root) =>
      fs.writeFileSync(
        `${root}/../passwd`,
        `ann:x:1000:1000::${root}/../home/ann:\ndaemon:x:1:1::${root}/../home/daemon:\n`,
      ),
    wrapper: ["unshare", "--mount", "sh", "-c", 'mount --bind passwd /etc/passwd && exec "$@"', "sh"],
  });
  await site.expect({ "/~ann/a": 200, "/~daemon/a": 404, "/~eve/": 404 });
});

Deno.test("virtual hosts can be IP-based, and have their own logs", async () => {
  for (const [template, path] of [["$address", "127.0.0.1"], ["$hex_address/$host", "7f000001/a.test"]]) {
    await using site = await startSite({
      args: ["-v", "--host-directory", template, "--default-host", "a.test"],
      files: { [`${path}/x`]: "mine", "127.0.0.2/x": "", "7f000002/b.test/x": "" },
    });
    for (const Host of ["a.test", "b.test", "127.0.0.2", ".."]) assertEquals(await site.text("/x", { Host }), "mine");
  }
  await using site = await startSite({ config: "host a.test { access-log = a.log }\nhost b.test { access-log = '' }" });
  for (const name of ["a", "b", "c"]) await site.get(`/${name}`, { Host: `${name}.test` });
  await site.logs(/GET \/c /);
  assertMatch(await eventually(() => fs.readFileSync(site.path("../a.log"), "utf8")), /^.*GET \/a .*\n$/);
  assert(!/GET \/[ab] /.test(site.process.stdout));
});
