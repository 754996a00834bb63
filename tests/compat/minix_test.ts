// targets: deno executable

import fs from "node:fs";
import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { link, script } from "../harness/files.ts";
import { assertAllHaveFates, assertSavedFormsImportAlike, imported, startImported } from "../harness/imports.ts";
import { basic, passwordLine } from "../harness/passwords.ts";
import { freePort } from "../harness/ports.ts";
import { eventually } from "../harness/waiting.ts";

const says = (text) => script(`echo "${text}"`);
const ANYBODY = "auth AnyBody AnyBody R\n";

/** The format has no port setting, because inetd or tcpd chose the port. */
async function start(files, flags = []) {
  const port = freePort();
  const args = ["--hostname", "127.0.0.1", "--port", String(port), "-u", String(Deno.uid())];
  const site = await startImported("minix", files, { flags, args });
  site.ports[0] = port;
  return site;
}

const SITE = {
  "httpd.conf": `# Café's site
serverroot\t$DIR
user ${Deno.uid()}
logfile //httpd.log
dbgfile //httpd.dbg
dirsend\tindex.htm
\tdefault.htm
direxec //dir2html
auth\tAnyBody\tAnyBody\tR
\tStaff\tStaff_only\tR\t//passwd
\tUploads\tUploads\tRW\t//passwd\tann # and nobody else
proxyauth
\tProxy Proxy R .
vpath\t*\t.\tAnyBody
\t/*\t///www/\tAnyBody
\t/staff/early*\t.\tAnyBody
\t/staff/exact\t.\tAnyBody
\t/staff*\t.\tSTAFF
\t/staff/late/*\t.\tAnyBody
\t/closed*\t.
\t/bin/*\t.\tAnyBody\tX
\t/both/*\t.\tAnyBody\tRX
\t/ip\t//exec/whole\tAnyBody\tXH
\t/cd$\t//exec/cdrom\tAnyBody\tX
\t/motd\t//src/a\tAnyBody
\t/uploads*\t//incoming\tUploads
\t/drop/*\t.\tAnyBody\tW
\t/src*\t//src\tAnyBody\tR
\t/gone/*\t//nowhere/\tAnyBody
include //httpd.mtype
`,
  "httpd.mtype": "mtype\n\ttext/x-note\t.note .memo\n\ttext/plain\n\tapplication/x-tar .tar.Z\n",
  "httpd.log": "",
  "passwd": ["ann", "bob"].map((user) => `${passwordLine(user, "pw").trim()}::::\n`).join(""),
  "dir2html": script('echo "<h1>$2</h1>"'),
  "exec/whole": script("printf 'HTTP/1.0 200 OK\\r\\nContent-Type: text/plain\\r\\n\\r\\nwhole'"),
  "exec/cdrom": says("cd $PATH_INFO"),
  "incoming/": "",
  "src/a": "source",
  "www/default.htm": "home",
  "www/a.memo": "",
  "www/plain": "",
  "www/a.cgi": says("ran"),
  "www/list/index.html": "",
  "www/src2": "",
  "www/gone/a": "",
  "www/closed/a": "",
  "www/drop/": "",
  "www/staffroom": "room",
  "www/staff/early": "early",
  "www/staff/exact": "exact",
  "www/staff/late/a": "late",
  "www/bin/run": says("ran"),
  "www/bin/data": "data",
  "www/bin/out": link("../../exec/cdrom"),
  "www/both/run": says("ran"),
  "www/both/data": "data",
};

Deno.test("a Minix site is served as before", async () => {
  await using site = await start(SITE);
  await site.expect({
    "/": "home",
    "/list/": "<h1>/list/</h1>",
    "/a.cgi": 403,
    "/staff/early": 401,
    "/staff/exact": "exact",
    "/staff/late/a": "late",
    "/staffroom": 401,
    "/closed/a": 403,
    "/bin/run": "ran",
    "/bin/run/x": 404,
    "/bin/data": 403,
    "/both/run": "ran",
    "/both/data": "data",
    "/ip": "whole",
    "/cd/track": "cd /track",
    "/motd": "source",
    "/src/a": "source",
    "/src2": 403,
    "/gone/a": 403,
  });
  assert(!(await site.get("/bin/out")).text.includes("#!"));
  await site.expect({ "/staff/early": "early", "/staffroom": "room", "/uploads/": 403 }, basic("bob", "pw"));
  assertStringIncludes((await site.get("/staff/")).headers.get("www-authenticate"), "Staff_only");
  for (const [path, type] of [["/a.memo", "text/x-note"], ["/plain", "text/plain"]]) {
    assertEquals((await site.get(path)).headers.get("content-type"), type);
  }
  await eventually(() => fs.readFileSync(`${site.directory}/httpd.log`, "utf8").includes("GET /plain"));
  assertMatch(site.warnings, /httpd\.conf:13: proxyauth: tavi is not a forward proxy/);

  assertMatch(site.warnings, /httpd\.mtype:4: mtype: .*\.tar\.Z/);
});

Deno.test("Minix's W allows PUT and nothing else, and only where it is given", async () => {
  await using site = await start(SITE);
  const [ann, bob] = [basic("ann", "pw"), basic("bob", "pw")];
  for (
    const [method, path, headers, status] of [
      ["PUT", "/uploads/a", {}, 401],
      ["PUT", "/uploads/a", bob, 403],
      ["PUT", "/uploads/a", ann, 201],
      ["GET", "/uploads/a", ann, 200],
      ["DELETE", "/uploads/a", ann, 403],
      ["MKCOL", "/uploads/d", ann, 403],
      ["PUT", "/uploads2", ann, 403],
      ["PUT", "/plain", ann, 403],
      ["PUT", "/bin/run", ann, 403],
      ["PUT", "/drop/a", {}, 201],
      ["GET", "/drop/a", {}, 403],
      ["PROPFIND", "/drop/", {}, 403],
    ]
  ) {
    const reply = await site.request(method, path, headers, method === "PUT" ? "new" : undefined);
    assertEquals(reply.status, status, `${method} ${path}`);
  }
  assertEquals(fs.readFileSync(`${site.directory}/incoming/a`, "utf8"), "new");
});

Deno.test("Minix serves only the hosts that it names, unless one is *", async () => {
  const files = (more) => ({
    "httpd.conf": `serverroot $DIR\n${ANYBODY}vhost ${more}A.test //a/\n b.test //b\nvpath /* /// AnyBody`,
    "a/x": "a",
    "a/index.html": "",
    "b/x": "b",
  });
  for (const [more, other] of [["", 404], ["* //b/\n ", "b"]]) {
    await using site = await start(files(more));
    await site.expect({ "/x": "a", "/": 403 }, { Host: "a.test" });
    await site.expect({ "/x": "b" }, { Host: "b.test" });
    await site.expect({ "/x": other }, { Host: "c.test" });
  }
});

Deno.test("a URL outside every vpath is refused, and paths are relative to the chroot", async () => {
  await using site = await start({
    "etc/httpd.conf": `chroot $DIR/jail\n${ANYBODY}vpath /pub/* . AnyBody\n /doc/* /share/ AnyBody`,
    "jail/pub/a": "pub",
    "jail/pub/out": link("../../etc/httpd.conf"),
    "jail/share/a": "doc",
  });
  await site.expect({ "/pub/a": "pub", "/doc/a": "doc", "/share/a": 403, "/pub/out": 403, "/": 403 });
  const { warnings } = imported("minix", { "httpd.conf": `chroot $DIR\n${ANYBODY}vpath /* / AnyBody XH` });
  assertMatch(warnings[0], /httpd\.conf:1: cannot be kept: chroot/);
});

Deno.test("system passwords fail a Minix import, and a forced import denies their URLs", async () => {
  const files = {
    "httpd.conf": `${ANYBODY} System System R .\n Lost Lost R $DIR/none
vpath /* $DIR/www/ AnyBody\n /system/* . System\n /lost/* . Lost\n /typo/* . Nobody`,
    ...Object.fromEntries(["a", "system/a", "lost/a", "typo/a"].map((name) => [`www/${name}`, "a"])),
  };
  const { error, warnings } = imported("minix", files);
  assertStringIncludes(error, "--force");
  assertMatch(warnings[0], /httpd\.conf:2: auth: tavi checks no system passwords/);
  await using site = await start(files, ["--force"]);
  await site.expect({ "/a": "a", "/system/a": 403, "/lost/a": 403, "/typo/a": 403 });
});

Deno.test("a Minix import never serves the whole file system", () => {
  const { text, warnings } = imported("minix", { "httpd.conf": `${ANYBODY}vpath * . AnyBody` });
  assert(text.includes('forbid = "**"') && text.includes("directory = $DIR\n"), text);
  assertMatch(warnings[0], /httpd\.conf:2: vpath: tavi cannot serve \/ from \//);
});

Deno.test("a mistake in a Minix file, or a loop of includes, is reported at its line", () => {
  for (const line of ["vpath /a", "auth A B", "vhost a.test:80 /", "include none", "serverroot /~no-such-user"]) {
    assertMatch(imported("minix", { "httpd.conf": `${ANYBODY}${line}` }).error, /^\$DIR\/httpd\.conf:2: /, line);
  }
  assertMatch(imported("minix", { "httpd.conf": " a b" }).error, /:1: an indented line/);
  const loop = { "httpd.conf": "include more", "more": "include again", "again": link("httpd.conf") };
  assertMatch(imported("minix", loop).error, /more:1: include: .* includes itself/);
});

Deno.test("every directive of Minix httpd has a translator", () => {
  assertAllHaveFates(
    "minix",
    "serverroot user chroot logfile dbgfile dirsend direxec vhost auth proxyauth vpath include mtype",
  );
});

Deno.test("Minix files import the same with any encoding or line ending", () => {
  assertSavedFormsImportAlike("minix", SITE, /\.(conf|mtype)$/);
});
