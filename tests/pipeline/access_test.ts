// targets: deno executable node executable/h2

import { gzipSync } from "node:zlib";
import { assert, assertEquals, assertMatch, assertNotMatch } from "@std/assert";
import { filesInArchive } from "../harness/archive.ts";
import { link, script } from "../harness/files.ts";
import { basic, passwordLine } from "../harness/passwords.ts";
import { startShare } from "../harness/share.ts";
import { OVER_HTTP2, startSite } from "../harness/site.ts";

const gate = script("echo X: y; echo; printf gate");
const listed = async (site, path, headers) =>
  JSON.parse(await site.text(path, { Accept: "application/json", ...headers })).map(({ name }) => name);

async function found(site, path, headers) {
  const { status, text } = await site.request("PROPFIND", path, { Depth: "1", ...headers });
  return status === 207 ? [...text.matchAll(/<D:response><D:href>([^<]*)/g)].map(([, href]) => href).slice(1) : status;
}

Deno.test("a file behind a rewrite or a redirect cannot be read by any other route", async () => {
  await using site = await startShare({
    args: ["--clean-urls", "--markdown"],
    files: {
      "gate.cgi": gate,
      "open/a": "a",
      "open/to-paid": link("../paid/a"),
      "paid/a": "SECRET",
      "open/b.pdf": "SECRET",
      "open/README.md": "SECRET",
      "club/index.html": "SECRET",
      "club/news.html": "SECRET",
      "club/run.cgi": script("echo X: y; echo; echo SECRET"),
    },
    config: `alias = "/above=."
      rewrite "/paid/**|**.md" { to = "/gate.cgi" }
      rewrite "**.pdf|/club/*.html|/club/run.cgi" { header = "Cookie: !member"  redirect = "/join"  code = 302 }`,
  });
  assertEquals(await filesInArchive(site, "/"), ["open/a"]);
  assertEquals(await filesInArchive(site, "/above/"), ["www/open/a"]);
  assertEquals(await filesInArchive(site, "/open/", { Cookie: "member" }), ["a", "b.pdf"]);
  assertEquals(await found(site, "/open/"), ["/open/a"]);
  assertNotMatch(await site.text("/open/"), /SECRET|b\.pdf/);
  for (const path of ["/open/to-paid", "/above/www/paid/a"]) assertEquals(await site.text(path), "gate");
  await site.expect({ "/club/": 302, "/club/news": 302, "/club/run.cgi/x": 302, "/above/www/open/b.pdf": 302 });
  await site.expect({ "/club/": 200, "/club/news": 200 }, { Cookie: "member" });
  await site.answers({
    "COPY /paid/a /open/c": 403,
    "MOVE /paid/a /open/c": 403,
    "COPY /paid/ /open/c/": 403,
    "PUT /paid/a": 403,
    "COPY /open/a /open/c.pdf": 403,
    "PUT /paid/new": 201,
  });
});

Deno.test("URL-normalising rules and catch-all rules do not restrict access", async () => {
  await using site = await startSite({
    args: ["--clean-urls"],
    files: { "index.html": "front", "d/page.html": "page", "assets/a": "a", "static": link("assets"), "app.cgi": gate },
    config: `rewrite "/index.html" { header = "Host: tidy"  redirect = "/" }
      rewrite "**.html" { header = "Host: tidy"  redirect = "$1" }
      rewrite "/static/**" {}
      rewrite "^/(.+)$" { header = "Host: short"  to = "/app.cgi" }
      rewrite "**" { header = "Host: sub"  to = "/d$1" }`,
  });
  const texts = (Host, ...paths) => Promise.all(paths.map((path) => site.text(path, { Host })));
  assertEquals(await texts("tidy", "/", "/d/page"), ["front", "page"]);
  assertEquals(await filesInArchive(site, "/d/", { Host: "tidy" }), ["page.html"]);
  assertEquals(await texts("short", "/", "/static/a", "/x"), ["front", "a", "gate"]);
  assertEquals(await listed(site, "/", { Host: "sub" }), ["page.html"]);
  assertEquals(await filesInArchive(site, "/", { Host: "sub" }), ["page.html"]);
});

Deno.test("a redirect to the same file behind a password requires that password on every route", async () => {
  await using site = await startSite({
    files: { "files/a": "SECRET", "to-a": link("files/a"), "../users": passwordLine("ann", "a") },
    config: `alias = "/secure=www/files"  location "/secure/**" { password-file = users }
      rewrite "/files/*" { exists = file  redirect = "/secure/$1" }  rewrite "/secure/**" {}`,
  });
  await site.expect({ "/to-a": 401 });
  assertEquals(await filesInArchive(site, "/files/"), []);
  assertEquals(await filesInArchive(site, "/files/", basic("ann", "a")), ["a"]);
});

for (
  const [how, files, config] of [
    ["an alias", {}, 'alias = "/above=."'],
    ["a link", { above: link("..") }, "follow-symlinks = true"],
  ]
) {
  Deno.test(`${how} above the document root disables none of the site's rules`, async () => {
    await using site = await startShare({
      writers: ["--webdav"],
      files: {
        ...files,
        "a": "a",
        "shut/a": "",
        "hid/a": "",
        "a.sql": "",
        "den/a": "",
        "quiet/a": "",
        "../data/a": "",
      },
      config: `${config}  hide = "/hid"  forbid = "/*.sql"  alias += "/data=data"
        location "/shut/**|/data/**" { access = "deny from all" }  location "/quiet/**" { listing = false }
        rewrite "/den/**" { deny = true }`,
    });
    assertEquals(await filesInArchive(site, "/above/"), ["www/a"]);
    assertEquals(await filesInArchive(site, "/above/www/"), ["a"]);
    assertEquals((await listed(site, "/above/www/")).filter((name) => name !== "above"), ["quiet", "a"]);
    assertEquals(await found(site, "/above/www/quiet/"), 403);
    await site.expect({ "/above/www/shut/a": 403, "/above/www/hid/a": 404, "/above/data/a": 403, "/above/www/a": 200 });
  });
}

const neighbour = (top) => ({
  [`${top}/pub/a`]: "a",
  [`${top}/pub/shut`]: "",
  [`${top}/pub/hid`]: "",
  [`${top}/pub/paid`]: "",
  [`${top}/pub/quiet/a`]: "",
  [`${top}/pub/a.x`]: "",
  [`${top}/keys/.htpasswd`]: passwordLine("ann", "a"),
  [`${top}/keys/in/a`]: "",
});
const neighbourRules = `hide = "/pub/hid"  interpreter = "**.x=sh"  rewrite "/pub/paid" { to = "/gate.cgi" }
  location "/pub/shut" { access = "deny from all" }  location "/pub/quiet/**" { listing = false }`;
const aliases = (top) =>
  `alias = { "/b=${top}/pub", "/k=${top}/keys/in" }  location "/b/**" { write-access = "allow from all" }`;

for (
  const [how, files, config] of [
    ["host section", neighbour("../b"), `host b { directory = b  ${neighbourRules} }  host a { ${aliases("b")} }`],
    [
      "virtual host",
      { ...neighbour("b"), "a/": "" },
      `virtual-host = true  host b { ${neighbourRules} }  host a { ${aliases("www/b")} }`,
    ],
  ]
) {
  Deno.test(`an alias into the directory of another ${how} follows that host's rules`, async () => {
    await using site = await startShare({ writers: [], files, config });
    const headers = { Host: "a" };
    await site.expect({ "/b/a": 200, "/b/shut": 403, "/b/hid": 404, "/b/paid": 403, "/b/quiet/": 403 }, headers);
    await site.expect({ "/b/a.x": 403, "/k/a": 401 }, headers);
    assertEquals(await filesInArchive(site, "/b/", headers), ["a"]);
    assertEquals(await listed(site, "/b/", headers), ["quiet", "a"]);
    await site.answers({ "PUT /b/quiet/new": 403, "DELETE /b/quiet/a": 403 }, headers);
  });
}

Deno.test("dav-root inside the site keeps the site's rules for listings, index files and extensions", async () => {
  await using site = await startShare({
    files: { "up/quiet/a": "", "up/docs/a": "", "up/fixed/a": "" },
    config: `dav-root = www/up
      location "/up/quiet/**" { listing = false }  location "/up/docs/**" { blocked-extensions = exe }
      location "/up/fixed/**" { write-access = "deny from all" }`,
  });
  await site.answers({
    "PROPFIND /quiet/": 403,
    "COPY /quiet/ /n/": 403,
    "MOVE /quiet/ /n/": 403,
    "PUT /docs/a.exe": 403,
    "PUT /fixed/a": 403,
    "PUT /a.exe": 201,
  });
});

Deno.test("only clients that may write to a directory can list it despite its index file", async () => {
  await using site = await startShare({
    writers: [],
    files: {
      "ro/index.html": "",
      "ro/unlinked": "",
      "rw/index.html": "",
      "rw/unlinked": "",
      "../w": passwordLine("ann", "a"),
    },
    config: 'webdav = true  location "/rw/**" { write-password-file = w }',
  });
  const ann = basic("ann", "a");
  assertEquals(await filesInArchive(site, "/"), ["ro/index.html", "rw/index.html"]);
  assertEquals(await filesInArchive(site, "/", ann), ["ro/index.html", "rw/index.html", "rw/unlinked"]);
  assertEquals([await found(site, "/ro/", ann), await found(site, "/rw/")], [["/ro/index.html"], 401]);
  assertEquals(await found(site, "/rw/", ann), ["/rw/index.html", "/rw/unlinked"]);
  await site.answers({ "COPY /ro/ /rw/copy/": 403, "COPY /ro/unlinked /rw/copy": 201 }, ann);
});

Deno.test("MOVE cannot take a directory out of listing = false, but can rename it there", async () => {
  await using site = await startShare({
    files: { "t/box/in/a": "" },
    config: 'location "/t/box/**" { listing = false }',
  });
  await site.answers({ "MOVE /t/box/in/ /out/": 403, "MOVE /t/ /out/": 403, "MOVE /t/box/in/ /t/box/new/": 201 });
});

Deno.test("a listing omits denied entries, but shows those that only need a password", async () => {
  await using site = await startSite({
    files: {
      "a": "",
      "a.sql": "",
      "den": "",
      "key.txt": "",
      "count.zip": "",
      "lan/.htaccess": "deny from all",
      "private/.htpasswd": passwordLine("ann", "a"),
      "../users": passwordLine("ann", "a"),
    },
    config: `forbid = "**.sql"  rewrite "/den" { deny = true }  rewrite "**.zip" { to = "/a" }
      location "/key.txt" { password-file = users }`,
  });
  assertEquals(await listed(site, "/"), ["private", "a", "count.zip"]);
  assertEquals(await listed(site, "/", basic("ann", "a")), ["private", "a", "count.zip", "key.txt"]);
});

Deno.test("the rules for a precompressed file and for its original apply to both", async () => {
  const names = ["open", "forbidden", "denied", "shut"];
  await using site = await startSite({
    files: Object.fromEntries(
      names.flatMap((name) => [[`${name}.txt`, "plain"], [`${name}.txt.gz`, gzipSync("copy")]]),
    ),
    config: `forbid = "/forbidden.txt.gz"  rewrite "/denied.txt.gz" { deny = true }
      location "/shut.txt" { access = "deny from all" }`,
  });
  const encoding = async (name) =>
    (await site.get(`/${name}.txt`, { "Accept-Encoding": "gzip" })).headers.get("content-encoding");
  assertEquals(await Promise.all(names.slice(0, 3).map(encoding)), ["gzip", null, null]);
  await site.expect({ "/shut.txt.gz": 403, "/open.txt.gz": 200 });
});

Deno.test("a wrong password counts once for any feature, and one valid for another file never", async () => {
  for (const [method, path] of [["GET", "/?archive"], ["PROPFIND", "/"], ["GET", "/page.shtml"]]) {
    await using site = await startSite({
      files: {
        "one/.htpasswd": passwordLine("ann", "a"),
        "one/a": "",
        "two/.htpasswd": passwordLine("bob", "b"),
        "page.shtml": '<!--#include virtual="/two/" --><!--#include virtual="/one/a" -->',
      },
      config: 'webdav = true  ssi = true  ban-time = 60  exempt = {}  ban-on = "password=3"  ban-close = false',
    });
    const ask = async (password) =>
      (await site.request(method, path, { Depth: "1", ...basic("ann", password) })).status;
    for (const password of ["a", "a", "a", "a", "1", "2", "3"]) {
      assert(await ask(password) < 300, `${path} ${password}`);
    }
    await site.logs(/banned 127.0.0.1 for 60 s: password/);
    assertMatch(site.process.stderr, /401, a wrong password or an unknown user, "ann"/);
  }
});

Deno.test("an If header reveals nothing about a file that the client may not read", async () => {
  await using site = await startShare({ files: { "open": "x", "shut": "x" } });
  const etags = [(await site.get("/open")).headers.get("etag"), (await site.get("/shut")).headers.get("etag")];
  await site.write({ "private/.htaccess": "deny from all" });
  await site.write({ "private/shut": link("../shut") });
  await site.answers({ "PUT /a": 201 }, { If: `</open> ([${etags[0]}])` });
  await site.answers({ "PUT /b": 412 }, { If: `</private/shut> ([${etags[1]}])` });
});

Deno.test("a location's headers are on its redirects and refusals", async () => {
  await using site = await startSite({
    config: `location "/old/**" { header = "X-Here: 1" }
      rewrite "/old/a" { redirect = "/new" }  rewrite "/old/b" { deny = true }`,
  });
  for (const path of ["/old/a", "/old/b"]) assertEquals((await site.get(path)).headers.get("x-here"), "1");
});

Deno.test("a port or a trailing dot in Host does not bypass a host's rule", async () => {
  await using site = await startSite({
    files: { a: "", b: "" },
    config:
      'rewrite "/a" { header = "Host: a.org"  deny = true }  rewrite "/b" { header = "Host: !a.org"  deny = true }',
  });
  for (const Host of ["a.org", "A.org:80", "a.org.:1"]) await site.expect({ "/a": 403, "/b": 200 }, { Host });
  await site.expect({ "/a": 200, "/b": 403 }, { Host: "b.org:80" });
});

Deno.test("a rule that exhausts its budget on one member fails the archive, rather than omit it", async () => {
  await using site = await startSite({
    files: { [`${"a".repeat(40)}!`]: "", b: "" },
    config: 'rewrite "^/(a+)+$" { deny = true }',
  });
  await site.expect({ "/?archive": 403, "/b": 200 });
  await site.logs(/tavi.conf:1: the regular expression ran out of its budget/);
});

Deno.test("with a site-wide rewrite, the rules for the requested URL apply on every route", async () => {
  await using site = await startSite({
    files: {
      "public/a.txt": "plain",
      "public/a.txt.gz": gzipSync("copy"),
      "public/h": "",
      "public/nl/a": "",
      "public/na/a": "",
    },
    config: `hide = "/h"  location "/nl/**" { listing = false }  location "/na/**" { archive = false }
      rewrite "/**" { to = "/public/$1" }`,
  });
  await site.expect({ "/h": 404, "/nl/": 403, "/na/": 200, "/na/?archive": 403 });
  assertEquals(await filesInArchive(site, "/"), ["a.txt", "a.txt.gz"]);
  assertEquals(await listed(site, "/"), ["na", "nl", "a.txt", "a.txt.gz"]);
  assertEquals((await site.get("/a.txt", { "Accept-Encoding": "gzip" })).headers.get("content-encoding"), "gzip");
});

Deno.test("a rewrite bypasses the rules for a fixed target, but not for one the client chooses", async () => {
  await using site = await startSite({
    files: {
      "a": "a",
      "paid/a": "SECRET",
      "shut/a": "SECRET",
      "files/a.zip": "zip",
      "page.html": "page",
      "gate.cgi": gate,
    },
    config: `rewrite "/v/*/**" { to = "/$2" }  rewrite "/dl/**" { to = "/files/$1" }  rewrite "/p/*" { to = "/$1.html" }
      rewrite "/paid/**" { to = "/gate.cgi" }  rewrite "/shut/**|/files/*.zip|**.html" { deny = true }`,
  });
  assertEquals(await Promise.all(["/v/1/a", "/v/1/paid/a", "/dl/a.zip", "/p/page"].map((path) => site.text(path))), [
    "a",
    "gate",
    "zip",
    "page",
  ]);
  await site.expect({ "/v/1/shut/a": 403, "/files/a.zip": 403 });
  assertEquals((await filesInArchive(site, "/v/1/")).filter((name) => /paid|shut/.test(name)), []);
});

for (
  const rules of [
    'rewrite "^/(?!img/)(.*)$" { to = "/app.cgi/$1" }',
    'rewrite "/img/**" {}  rewrite "**" { to = "/app.cgi" }',
  ]
) {
  Deno.test(`an alias that is exempt from a front controller is readable on every route: ${rules}`, async () => {
    await using site = await startShare({
      writers: ["--webdav"],
      files: { "res/a": "a", "app.cgi": gate },
      config: `alias = "/img=www/res"  ${rules}`,
    });
    assertEquals([await site.text("/img/a"), await site.text("/res/a")], ["a", "gate"]);
    assertEquals([await filesInArchive(site, "/img/"), await found(site, "/img/")], [["a"], ["/img/a"]]);
  });
}

Deno.test("a location's index covers its directory through an alias and a link", async () => {
  await using site = await startSite({
    files: { "ix/main.html": "main", "ix/unlinked": "", "to": link("ix") },
    config: 'alias = "/al=www/ix"  location "/ix/**" { index = main.html }',
  });
  assertEquals([await site.text("/al/"), await site.text("/to/?archive")], ["main", "main"]);
  assertEquals(await filesInArchive(site, "/"), ["ix/main.html"]);
});

Deno.test("a password for one URL does not allow listing a directory that another URL denies", async () => {
  await using site = await startSite({
    files: { "d/.htpasswd": passwordLine("ann", "a"), "d/closed/a": "", "d/open/a": "", "to": link("d") },
    config: 'location "/d/closed/**" { access = "deny from all" }',
  });
  assertEquals(await listed(site, "/to/", basic("ann", "a")), ["open"]);
});

Deno.test("two aliases of a directory share rules for its contents, but not for the whole alias", async () => {
  await using site = await startSite({
    files: { "../ext/a": "a", "../ext/shut/a": "", "../ext/hid": "", "../users": passwordLine("ann", "a") },
    config: `alias = { "/pub=ext", "/edit=ext" }  hide = "/edit/hid"
      location "/edit/**" { password-file = users }  location "/edit/shut/**" { access = "deny from all" }`,
  });
  await site.expect({ "/pub/a": 200, "/edit/a": 401, "/pub/shut/a": 403, "/pub/hid": 401 });
  assertEquals(await filesInArchive(site, "/pub/"), ["a"]);
});

Deno.test("an archive of a rewritten directory leaves out what the file's own host forbids", async () => {
  const emptyFileHash = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855";
  await using site = await startSite({
    files: { "../other/listed": "", "../other/planted": "SECRET", "../sums": `${emptyFileHash}  listed\n` },
    config: `host "main" { directory = www  alias = "/other=other"  rewrite "/files/**" { to = "/other/$1" } }
      host "other" { directory = other  manifest = sums }`,
  });
  const headers = { Host: "main" };
  await site.expect({ "/files/listed": 200, "/files/planted": 403 }, headers);
  for (const path of ["/other/", "/files/"]) {
    assertEquals(await filesInArchive(site, path, headers), ["listed"]);
    assertEquals(await listed(site, path, headers), ["listed"]);
  }
});

Deno.test("behind a rewrite, includes, siblings, listings and archives obey the rules of the public URL", async () => {
  const closed = "/v/sub/**|/v/t.txt.gz|/v/README.md";
  const rules = [
    `location "${closed}" { password-file = users }`,
    `location "${closed}" { access = "deny from all" }`,
    // An HTTP/2 client always has TLS.
    ...OVER_HTTP2
      ? []
      : [`location "${closed}" { require-tls = true }  server plain {}  server secure { tls = true  port = 0 }`],
    `hide = "${closed}"`,
    `forbid = "${closed}"`,
    `rewrite "${closed}" { deny = true }`,
    `rewrite "${closed}" { to = "/gate.cgi" }`,
    `rewrite "${closed}" { redirect = "/login" }`,
  ];
  const includes = ['virtual="../sub/s.txt"', 'virtual="/d/sub/s.txt"', 'file="open.txt"'];
  const files = {
    "gate.cgi": gate,
    "d/sub/s.txt": "SECRET",
    "d/README.md": "SECRET",
    "d/t.txt": "plain",
    "d/t.txt.gz": gzipSync("SECRET"),
    "d/pages/open.txt": "open",
    "d/pages/p.shtml": includes.map((what) => `<!--#include ${what} -->`).join(""),
    "../users": passwordLine("ann", "a"),
  };
  for (const rule of ["", ...rules]) {
    await using site = await startSite({
      files,
      config: `ssi = true  markdown = true  ${rule}  rewrite "/v/**" { to = "/d/$1" }`,
    });
    const page = await site.text("/v/pages/p.shtml");
    assertMatch(page, /open$/);
    const leaks = [
      page.includes("SECRET"),
      (await site.get("/v/t.txt", { "Accept-Encoding": "gzip" })).headers.has("content-encoding"),
      (await site.text("/v/")).includes("SECRET"),
      (await filesInArchive(site, "/v/")).some((name) => /s\.txt|README|gz/.test(name)),
    ];
    assertEquals(leaks, leaks.map(() => rule === ""), rule);
  }
});

Deno.test("the redirect that adds a slash stays on the public URL of a rewritten directory", async () => {
  await using site = await startSite({
    files: { "d/sub/": "" },
    config: 'rewrite "/v/**" { to = "/d/$1" }  rewrite "/one/*" { to = "/d/$1" }',
  });
  assertEquals((await site.get("/v/sub?x")).headers.get("location"), "/v/sub/?x");
  assertEquals((await site.get("/one/sub")).headers.get("location"), "/d/sub/");
});

Deno.test("a page that one URL is rewritten to can include its neighbours, beside a front controller", async () => {
  await using site = await startSite({
    files: { "pages/about/index.shtml": '<!--#include file="a.txt" -->', "pages/about/a.txt": "a", "front.cgi": gate },
    config: `ssi = true  index = index.shtml  rewrite "/about/" { to = "/pages/about/" }
      rewrite "**" { exists = false  to = "/front.cgi" }`,
  });
  assertEquals(await site.text("/about/"), "a");
});
