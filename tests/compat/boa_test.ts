// targets: deno executable

import fs from "node:fs";
import https from "node:https";
import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { certificate } from "../harness/certificates.ts";
import { link, script, withMode } from "../harness/files.ts";
import { assertAllHaveFates, assertSavedFormsImportAlike, imported, startImported } from "../harness/imports.ts";
import { testWith } from "../harness/needs.ts";
import { eventually } from "../harness/waiting.ts";

const says = (text) => script(`echo Content-Type: text/plain; echo; echo "${text}"`);
const LISTEN = `Port $PORT1\nListen 127.0.0.1\nUser ${Deno.uid()}\n`;
const BOA_MANUAL = `Port User Group ServerAdmin ErrorLog AccessLog VerboseCGILogs ServerName VirtualHost DocumentRoot
  UserDir DirectoryIndex DirectoryMaker KeepAliveMax KeepAliveTimeout MimeTypes DefaultType AddType Redirect Alias
  ScriptAlias`;

const BOA = {
  "boa.conf": `# Café's site
${LISTEN}Group ${Deno.gid()}
ServerAdmin root@example.org
ServerName www.example.org
ErrorLog /dev/null
AccessLog access.log
VerboseCGILogs
UseLocaltime
DocumentRoot www
UserDir public_html
DirectoryIndex home.html
DirectoryMaker $DIR/indexer
KeepAliveMax 1000
KeepAliveTimeout 10
MimeTypes mime.types
DefaultType text/plain
AddType text/x-note note memo
CGIPath /bin:/usr/bin
SinglePostLimit 0x10
Alias /old/kept $DIR/doc
Redirect /old http://example.org/$new
Redirect /moved/ http://example.org/
Redirect /moved http://example.org/top
Alias /doc $DIR/doc
Alias /doc/deep $DIR/bin
Alias /gone $DIR/nowhere
ScriptAlias /cgi-bin/ $DIR/bin/
Allow */public.inc
Deny *.inc
Deny $DIR/doc/draft[0-9]*
Deny $DIR/www/private/*
`,
  "mime.types": "text/html html\napplication/x-httpd-cgi run\n",
  "indexer": script('echo "<h1>$2</h1>"'),
  "bin/env": says("$SERVER_ADMIN $SERVER_NAME $PATH $PATH_INFO $(umask)"),
  "doc/a": "doc",
  "doc/a.run": says("ran"),
  "doc/db.inc": "",
  "doc/draft1": "",
  "doc/drafts": "drafts",
  "doc/private/a": "open",
  "www/home.html": "home",
  "www/files/index.html": "",
  "www/a.run": says("ran"),
  "www/a.cgi": script("# source"),
  "www/a.memo": "",
  "www/plain": withMode(0o600, "plain"),
  "www/linked": link("../doc/a"),
  "www/gone/a": "",
  "www/older": "older",
  "www/db.inc": "",
  "www/public.inc": "public",
  "www/private/a": "",
};

Deno.test("a Boa site is served as before", async () => {
  await using site = await startImported("boa", BOA);
  await site.expect({
    "/": "home",
    "/files/": "<h1>/files/</h1>",
    "/plain": "plain",
    "/linked": "doc",
    "/a.run": "ran",
    "/a.run/x": 404,
    "/a.cgi": "#!/bin/sh\n# source",
    "/cgi-bin/env/x": "root@example.org www.example.org /bin:/usr/bin /x 0027",
    "/cgi-bin/": 403,
    "/doc/a": "doc",
    "/doc/a.run": 403,
    "/doc/deep/env": 404,
    "/gone/a": 403,
    "/old/kept/a": "doc",
    "/older": "older",
    "/public.inc": "public",
    "/db.inc": 403,
    "/doc/db.inc": 403,
    "/doc/draft1": 403,
    "/doc/drafts": "drafts",
    "/private/a": 403,
    "/doc/private/a": "open",
  });
  for (const [path, to] of [["/old", "$new"], ["/old/a%20b", "$new/a%20b"], ["/moved/a", "a"], ["/moved", "top"]]) {
    const { status, headers } = await site.get(path);
    assertEquals([status, headers.get("location")], [302, `http://example.org/${to}`]);
  }
  for (const [path, type] of [["/a.memo", "text/x-note"], ["/plain", "text/plain"]]) {
    assertEquals((await site.get(path)).headers.get("content-type"), type);
  }
  assertEquals((await site.request("POST", "/cgi-bin/env", {}, "x".repeat(17))).status, 413);
  assertEquals((await site.request("DELETE", "/cgi-bin/env")).status, 403);
  await eventually(() => fs.readFileSync(`${site.directory}/access.log`, "utf8").includes("GET /plain"));
  assertMatch(site.warnings, /boa\.conf:\d+: Alias: there is no \S+nowhere/);
  assertMatch(site.conf, /# \S+boa\.conf:\d+: KeepAliveMax: /);
});

Deno.test("Boa's virtual hosts are IP-based, with no index, listing or script unless configured", async () => {
  await using site = await startImported("boa", {
    "boa.conf": `${LISTEN}VirtualHost\nDocumentRoot www\nDeny */private/*`,
    "www/127.0.0.1/index.html": "mine",
    "www/127.0.0.1/private/a": "",
    "www/127.0.0.1/cgi-bin/a": script(""),
    "www/other.test/index.html": "",
  });
  await site.expect({ "/index.html": "mine", "/": 403, "/private/a": 403, "/cgi-bin/a": "#!/bin/sh" }, {
    Host: "other.test",
  });
});

Deno.test("without a DocumentRoot, only Boa's aliases are served", async () => {
  await using site = await startImported("boa", {
    "etc/boa.conf": `${LISTEN}Alias /doc ../doc\nDirectoryCache /var/cache/boa`,
    "doc/a": "doc",
  });
  await site.expect({ "/doc/a": "doc", "/doc/": 200, "/": 403, "/boa.conf": 403 });
});

Deno.test("an unsupported Boa setting fails the import, unless it is forced", () => {
  for (
    const [line, cause] of [
      ["Auth /private passwords", /boa\.conf:2: cannot be kept: Auth: it is unknown/],
      ["Deny */10.0.0.1/*\nVirtualHost", /boa\.conf:2: cannot be kept: Deny: it singles out/],
      ["DefaultType application/x-httpd-cgi", /boa\.conf:2: cannot be kept: DefaultType/],
    ]
  ) {
    const files = { "boa.conf": `DocumentRoot www\n${line}`, "www/10.0.0.1/": "" };
    const { error, warnings } = imported("boa", files);
    assertStringIncludes(error, "--force");
    assertMatch(warnings[0], cause);
    assertStringIncludes(imported("boa", files, { force: true }).text, "port = 80\n");
  }
});

Deno.test("a mistake in a boa.conf is reported at its line", () => {
  for (const line of ["Port eighty", "Port 99999", "Alias /a", "Deny", "AddType text/plain", "MimeTypes none"]) {
    assertMatch(imported("boa", { "boa.conf": `DocumentRoot .\n${line}` }).error, /^\$DIR\/boa\.conf:2: /, line);
  }
  assertStringIncludes(imported("boa", { "boa.conf": "Port 80" }).error, "nothing to serve");
});

const HYDRA = {
  "hydra.conf": `${LISTEN}Threads 4
MaintenanceInterval 172800 #two days
PidFile hydra.pid
CGILog cgi.log
CGIumask 63
AccessLog "|/usr/sbin/cronolog access-%Y.log"
DocumentRoot $DIR/www
VirtualHost Shop.test * "$DIR/the shop" ""
DirectoryIndex index.html
DirectoryIndex index.sh
DefaultCharset ISO-8859-1
AddType application/x-shell sh
CGIAction "/bin/sh" "application/x-shell"
Alias "" /doc $DIR/doc
ScriptAlias shop.test /bin/ $DIR/bin/
Redirect shop.test /old http://example.org/new
Deny "shop.test" */*.inc
SSL 0
SSLCiphers "AES, 3DES"
`,
  "www/index.html": "main",
  "www/a.inc": "open",
  "doc/a": "doc",
  "bin/mask": says("$(umask)"),
  "the shop/index.sh": "echo Content-Type: text/plain; echo; echo shop",
  "the shop/a.inc": "",
};

Deno.test("each host of a Hydra site has its own aliases and rules", async () => {
  await using site = await startImported("hydra", HYDRA);
  await site.expect({ "/": "main", "/a.inc": "open", "/doc/a": "doc", "/bin/mask": 404, "/old": 404 });
  await site.expect({ "/": "shop", "/a.inc": 403, "/doc/a": 404, "/bin/mask": "0077", "/old": 302 }, {
    Host: "shop.test",
  });
  assertEquals((await site.get("/")).headers.get("content-type"), "text/html; charset=ISO-8859-1");
  assert(fs.existsSync(`${site.directory}/hydra.pid`));
  assertMatch(site.warnings, /hydra\.conf:\d+: AccessLog: tavi logs to no pipe/);
  const bound = imported("hydra", { "hydra.conf": `VirtualHost a.test 10.0.0.1 www ""` });
  assertMatch(bound.warnings[0], /hydra\.conf:1: cannot be kept: VirtualHost/);
});

Deno.test("Hydra's VHostRoot selects the document root by IP address and host name", async () => {
  await using site = await startImported("hydra", {
    "hydra.conf": `${LISTEN}VHostRoot www\nDefaultVHost b.test\nAlias /doc $DIR/doc`,
    "www/127.0.0.1/a.test/x": "a",
    "www/127.0.0.1/b.test/x": "b",
    "www/10.0.0.1/c.test/x": "c",
    "doc/x": "doc",
  });
  await site.expect({ "/x": "a", "/doc/x": "doc" }, { Host: "a.test" });
  await site.expect({ "/x": "b" }, { Host: "c.test" });
});

testWith(["openssl"], "Hydra's SSL port still requires a client's certificate", async () => {
  const authority = certificate("ca");
  const { cert, key } = certificate("localhost", authority);
  await using site = await startImported("hydra", {
    "hydra.conf": `${LISTEN}DocumentRoot www\nSSL 2\nSSLPort $PORT2\nSSLCertificate cert.pem\nSSLKey key.pem
      SSLCAList ca.pem\nSSLVerifyClient 2`,
    "cert.pem": cert,
    "key.pem": key,
    "ca.pem": authority.cert,
    "www/a": "a",
  });
  const where = { host: "127.0.0.1", servername: "localhost", port: site.ports[1], ca: authority.cert, agent: false };
  const status = (client) =>
    new Promise((resolve, reject) =>
      https.get(
        { ...where, ...client, path: "/a" },
        (reply) => reply.resume().on("end", () => resolve(reply.statusCode)),
      )
        .on("error", reject)
    );
  await site.expect({ "/a": "a" });
  assertEquals([await status({}), await status(certificate("ann", authority))], [403, 200]);
});

Deno.test("every directive of Boa and Hydra has a translator", () => {
  assertAllHaveFates("boa", BOA_MANUAL);
  assertAllHaveFates("hydra", `${BOA_MANUAL} PidFile CGILog CGIumask VHostRoot DefaultVHost`);
});

Deno.test("Boa and Hydra files import the same with any encoding or line ending", () => {
  assertSavedFormsImportAlike("boa", BOA, /\.(conf|types)$/);
  assertSavedFormsImportAlike("hydra", HYDRA, /\.conf$/);
});
