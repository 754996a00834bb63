// targets: deno executable

import { Buffer } from "node:buffer";
import fs from "node:fs";
import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { hashPassword } from "../../lib/formats/hashes/password_hash.ts";
import { link, script, withMode } from "../harness/files.ts";
import { assertAllHaveFates, assertSavedFormsImportAlike, imported, startImported } from "../harness/imports.ts";

const hash = hashPassword(Buffer.from("pw"));
const as = (user) => ({ Authorization: `Basic ${btoa(`${user}:pw`)}` });
const from = (last) => ({ localAddress: `127.0.0.${last}` });
const says = (text) => script(`echo Content-Type: text/plain; echo; echo "${text}"`);
const table = (name, ...rows) => `${name} = {\n${rows.map((row) => `\t${row}\n`).join("")}}\n`;
const BASE = `database-dir = $DIR/db
modules-dir = $DIR/modules
server-port = $PORT1
server-user = ${Deno.uid()}
`;
const LOCAL = `${BASE}server-addr = 127.0.0.1\n`;
const SOURCES = table("auth-handlers", "File* auth_file.so", "[passwd] auth_syspwd.so");
const USERS = {
  "modules/auth_file.conf": table(
    "auth-files",
    "File1 crypt $DIR/one",
    "File2 passwd $DIR/two",
    "File3 plain $DIR/one",
  ),
  "one": `ann:${hash}:1:1:Ann:/:/bin/false`,
  "two": `bob:${hash}`,
};

const SITE = {
  "phttpd.conf": `# Zoë's site
${LOCAL}server-name = www.some.where
web-admin-name = Foo Barson
user-dir = pub
user-basedir = $DIR/homes
concurrency=64
socket-sndbuf = 64K
gc-time = 120
select-timeout = 120   # seconds
max-url-size = 256K
logging-file = $DIR/requests
extended-logging = yes
ident-lookups = no
config-file = tables.conf
`,
  "tables.conf": [
    table("content-language", "/hr/* hr", "*.en.html en"),
    table(
      "url-handlers",
      "/cgi-bin/* cgi.so",
      "http:* http_proxy.so",
      "/source/* file.so",
      "*.map map.so",
      "*.shtml ncsa-html.so",
      "*.cgi cgi.so",
      "*.nph cgi.so",
      "*.asis asis.so",
      "*.cgi/* cgi.so",
      "*/ dir.so",
      "* file.so",
    ),
    SOURCES,
    table("url-rewrites", "/cgi-bin/imagemap/* /%{2-}", "/swap/*.txt /%{2}/%{1}", "/old* /Ifm/new", "/Ifm/n* /wrong"),
    table("url-redirects", "/Lysator/* http://lysator.test/%{1-}"),
    table("url-permanent-redirects", "/Ifm/* http://ifm.test/%{*}"),
    table("host-access", "/Access/open/* open.acl", "/Access/* Access/.acl", "/Lost/* nothing.acl"),
    table("read-authenticate", "/Secret/top/* File2 Top Secret", "/Secret/* File1 Secret PassPhrase"),
    table("error-pages", "405 http://errors.test/"),
  ].join("\n"),
  ...USERS,
  "modules/dir.conf": "allow-dir-listing = yes\n",
  "modules/file.conf": table("content-types", ".dat text/x-data"),
  "modules/cgi.conf": table("set-environ", "SITE some where"),
  "db/Access/.acl": `address 127.0.0.2 reject
address 127.0.0.3 auth File1 Guests
address 127.0.0.? allow # the office
host * reject
`,
  "db/open.acl": "address 127.* allow\n",
  "db/Access/x": "inside",
  "db/Access/open/x": "open",
  "db/Welcome.html": "welcome",
  "db/a.dat": "",
  "db/a.map": "",
  "db/a.en.html": "",
  "db/hr/a.en.html": "",
  "db/b.txt/a": "swapped",
  "db/a.shtml": '<!--#echo var="DOCUMENT_NAME" -->',
  "db/a.cgi": says("$SITE$PATH_INFO"),
  "db/a.nph": script("echo HTTP/1.0 202 Taken; echo Content-Type: text/plain; echo"),
  "db/a.asis": "Status: 410\nContent-Type: text/plain\n\ngone",
  "db/source/a.shtml": "<!--#printenv -->",
  "db/cgi-bin/run.shtml": says("run"),
  "db/cgi-bin/data": "no program",
  "db/Secret/x": "secret",
  "db/Secret/top/x": "top",
  "homes/ann/pub/x": "ann's",
};

Deno.test("a phttpd site is served as before", async () => {
  await using site = await startImported("phttpd", SITE);
  await site.expect({
    "/": "welcome",
    "/hr/": 200,
    "/~ann/x": "ann's",
    "/a.shtml": "a.shtml",
    "/a.cgi/more": "some where/more",
    "/a.nph": 202,
    "/a.asis": 410,
    "/a.map": 403,
    "/source/a.shtml": "<!--#printenv -->",
    "/cgi-bin/": 403,
    "/cgi-bin/run.shtml": "run",
    "/cgi-bin/data": 403,
    "/cgi-bin/imagemap/Welcome.html": "welcome",
    "/cgi-bin/imagemap/Secret/x": 401,
    "/swap/a/b.txt": "swapped",
    "/Access/x": "inside",
    "/Lost/x": 403,
  });
  await site.expect({ "/Secret/x": "secret", "/Secret/top/x": 401 }, as("ann"));
  await site.expect({ "/Secret/x": 401, "/Secret/top/x": "top" }, as("bob"));
  await site.expect({ "/Access/x": 403, "/Access/open/x": "open" }, {}, from(2));
  await site.expect({ "/Access/x": 401, "/Access/open/x": "open" }, {}, from(3));
  await site.expect({ "/Access/x": "inside" }, as("ann"), from(3));
  await site.expect({ "/Access/x": 403 }, as("ann"), from(10));
  for (
    const [path, status, name, value] of [
      ["/Lysator/a/b?c", 302, "location", "http://lysator.test/a/b?c"],
      ["/older", 301, "location", "http://ifm.test/Ifm/new"],
      ["/a.en.html", 200, "content-language", "en"],
      ["/hr/a.en.html", 200, "content-language", "hr"],
      ["/a.dat", 200, "content-type", "text/x-data; charset=utf-8"],
      ["/Secret/top/", 401, "www-authenticate", 'Basic realm="Top Secret", charset="UTF-8"'],
    ]
  ) {
    const reply = await site.get(path);
    assertEquals([reply.status, reply.headers.get(name)], [status, value]);
  }
  assertEquals((await site.request("PUT", "/a.cgi/x", {}, "")).status, 403);
  assertEquals((await site.request("POST", "/a.dat", {}, "")).headers.get("location"), "http://errors.test/");
  assertMatch(site.warnings, /tables\.conf:8: url-handlers: tavi is not a forward proxy/);
  assertMatch(site.conf, /^# .*phttpd\.conf:11: concurrency: /m);
});

Deno.test("phttpd's defaults apply: no listings, scripts or uploads; any readable file is served", async () => {
  await using site = await startImported("phttpd", {
    "phttpd.conf": LOCAL + SOURCES + table("write-authenticate", "/* File1 Writers"),
    ...USERS,
    "db/a.cgi": script("exit"),
    "db/own": withMode(0o600, "own"),
    "db/out": link("../outside"),
    "outside": "linked",
  });
  await site.expect({ "/": 403, "/a.cgi": "#!/bin/sh\nexit", "/own": "own", "/out": "linked" });
  assertEquals((await site.request("PUT", "/new", as("ann"), "")).status, 404);
  assertMatch(imported("phttpd", { "phttpd.conf": "database-dir = ." }).text, /hostname = 0.0.0.0\nport = 80\n/);
});

Deno.test("phttpd's writers may PUT, but may use no other WebDAV method", async () => {
  await using site = await startImported("phttpd", {
    "phttpd.conf": LOCAL + SOURCES + table("write-authenticate", "/up/bob/* File2 Bob", "/up/* File1 Writers"),
    ...USERS,
    "modules/file.conf": "method-put = yes\nwrite-needs-putdir = no\n",
    "db/up/bob/": "",
  });
  const status = async (method, path, user) => (await site.request(method, path, as(user), "")).status;
  assertEquals([await status("PUT", "/up/a", "ann"), await status("PUT", "/up/bob/a", "ann")], [201, 401]);
  assertEquals([await status("PUT", "/up/bob/a", "bob"), await status("PUT", "/a", "ann")], [201, 404]);
  for (const method of ["DELETE", "PROPFIND", "MKCOL", "MOVE"]) assertEquals(await status(method, "/up/a", "ann"), 403);
  assert(fs.existsSync(`${site.directory}/db/up/a`));
});

Deno.test("phttpd's hosts match by IP address and name, which prefix the path in patterns", async () => {
  const files = {
    ...USERS,
    "db/7f000001/a.test/p/x": "1a",
    "db/7f000001/b.test/p/x": "1b",
    "db/7f000002/a.test/p/x": "2a",
  };
  const modes = `rkmultimode = yes\nsoftware-virtual-server = yes\n${SOURCES}`;
  {
    await using site = await startImported("phttpd", {
      "phttpd.conf": LOCAL + modes + table("read-authenticate", "*/q/* File1 Q", "/p/* File1 Never"),
      ...files,
    });
    assertStringIncludes(site.conf, 'host-directory = "$hex_address/$host"');
    assertMatch(site.warnings, /\/p\/\* matches no URL/);
    await site.expect({ "/p/x": "1b", "/q/x": 401 }, { Host: "b.test" });
  }
  await using site = await startImported("phttpd", {
    "phttpd.conf": BASE + modes + table("read-authenticate", "/7f000001/a.test/p/* File1 P") +
      table("url-rewrites", "*/alias/* /%{0-1}/p/%{3-}", "*/away /7f000002/a.test/p/x"),
    ...files,
  });
  await site.expect({ "/p/x": 401, "/alias/x": 401 }, { Host: "a.test" });
  await site.expect({ "/p/x": "1b", "/alias/x": "1b", "/away": 403 }, { Host: "b.test" });
  await site.expect({ "/p/x": "2a", "/away": "2a" }, { Host: "a.test" }, { host: "127.0.0.2" });
});

Deno.test("unsupported passwords fail a phttpd import, and a forced import denies their URLs", async () => {
  const files = {
    "phttpd.conf": LOCAL + SOURCES +
      table("read-authenticate", "/Auth/ann/* File1 Ann", "/Auth/* [passwd] System", "/Plain/* File3 Plain") +
      table("host-access", "/* all.acl"),
    ...USERS,
    "db/all.acl": "address * allow",
    "db/Auth/ann/x": "hers",
  };
  const { error, warnings } = imported("phttpd", files);
  assertMatch(error, /^2 restrictions/);
  assertMatch(warnings[0], /^\$DIR\/phttpd\.conf:12: cannot be kept: read-authenticate: tavi checks no system/);
  await using site = await startImported("phttpd", files, { flags: ["--force"] });
  await site.expect({ "/Auth/x": 403, "/Plain/x": 403, "/Auth/ann/x": "hers" }, as("ann"));
});

Deno.test("any other unsupported phttpd restriction fails the import, with its line number", () => {
  const acl = table("host-access", "/* acl");
  for (
    const [text, files, origin] of [
      [acl, { "db/acl": "host *.evil.test reject\naddress * allow" }, "db/acl:1"],
      [acl, { "db/acl": "address 10.* allow\naddress *.7 reject" }, "db/acl:2"],
      [table("host-access", "/d/ acl"), {}, "phttpd.conf:7"],
      ["", { "modules/file.conf": "method-put = yes" }, "modules/file.conf:1"],
      ["", { "modules/file.conf": "read-needs-homedir = yes" }, "modules/file.conf:1"],
      [table("url-handlers", "*.cgi cgi.so"), { "modules/cgi.conf": "newroot = /jail" }, "modules/cgi.conf:1"],
      ["sub-database-dir = /www", {}, "phttpd.conf:6"],
      ["unheard-of = 1", {}, "phttpd.conf:6"],
    ]
  ) {
    const { error, warnings } = imported("phttpd", { "phttpd.conf": LOCAL + text, "db/": "", ...files });
    assertMatch(error ?? "", /^1 restriction/, origin);
    assertStringIncludes(warnings.join("\n"), `$DIR/${origin}: cannot be kept`);
  }
  for (
    const text of ["host-access = {", "host-access = x", "gc-time = soon", "server-port = x", "config-file = none"]
  ) {
    assertMatch(imported("phttpd", { "phttpd.conf": LOCAL + text }).error ?? "", /^\$DIR\/phttpd\.conf:6: /, text);
  }
});

Deno.test("every directive of phttpd has a translator", () =>
  assertAllHaveFates(
    "phttpd",
    `server-name server-addr server-port server-user server-group rkmultimode software-virtual-server web-admin-name
    web-admin-home web-admin-email url-rewrites url-redirects url-permanent-redirects url-access read-authenticate
    write-authenticate write-needs-auth url-handlers database-dir modules-dir user-dir logging-file counting-file
    pid-file stderr-file concurrency listen-backlog socket-sndbuf socket-rcvbuf gc-time gc-sleep select-timeout
    stack-size fscache-refresh fscache-ttl fscache-gc-interval urlcache-refresh urlcache-ttl urlcache-gc-interval
    server-processes accept-threads bound-threads hostname-lookups user-basedir max-url-size keepalive-connections
    extended-logging logheadervolume ident-lookups global-modules content-language auth-handlers host-access
    error-pages`,
  ));

Deno.test("phttpd files import the same with any encoding or line ending", () =>
  assertSavedFormsImportAlike("phttpd", SITE, /\.(conf|acl)$/));
