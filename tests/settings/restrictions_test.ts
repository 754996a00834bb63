// targets: deno executable node

import { assert, assertEquals, assertMatch, assertNotMatch } from "@std/assert";
import { script, temporaryDirectory } from "../harness/files.ts";
import { basic, passwordLine } from "../harness/passwords.ts";
import { startHandlers } from "../harness/program.ts";
import { startSite } from "../harness/site.ts";
import { tavi } from "../harness/tavi.ts";

const files = { "db.sql": "", "a.log": "", "a.bak": "", "a.old": "", "open.txt": "", "in/db.sql": "", "in/a.log": "" };
const page = script("printf 'Content-Type: text/plain\\n\\nran'");

Deno.test("repeated pattern flags accumulate", async () => {
  await using site = await startSite({
    files,
    args: [
      ["--forbid", "**.sql", "--forbid", "**.log"],
      ["--hide", "**.bak", "--hide", "**.old"],
      ["--user-agent-deny", "**one**", "--user-agent-deny", "**two**"],
      ["--url-pattern", "**.txt", "--url-pattern", "**.png"],
    ].flat(),
  });
  await site.expect({ "/db.sql": 403, "/a.log": 403, "/a.bak": 404, "/a.old": 404, "/open.txt": 200 });
  await site.expect({ "/open.txt": 403 }, { "User-Agent": "one/1" });
  await site.expect({ "/open.txt": 403 }, { "Referer": "http://other.example/" });
  assertNotMatch(site.process.stderr, /^tavi: /m);
});

Deno.test("repeated patterns accumulate in a file, on one line, in a list and with +=", async () => {
  await using site = await startSite({
    files,
    config: `forbid = "**.sql"  forbid = "/a.log"\nhide = { "**.bak", "**.old" }
      location "/in/**" { forbid += "**.log"  forbid += "" }`,
  });
  await site.expect({ "/db.sql": 403, "/a.log": 403, "/a.bak": 404, "/a.old": 404, "/open.txt": 200 });
  await site.expect({ "/in/db.sql": 403, "/in/a.log": 403 });
  assertNotMatch(site.process.stderr, /^tavi: /m);
});

Deno.test("a flag adds to the file's deny list, unless it is emptied first", async () => {
  const config = 'forbid = "**.sql"\nhide = "**.bak"\ndeny-query = one';
  await using site = await startSite({
    files,
    config,
    args: ["--forbid", "**.log", "--no-hide", "--hide", "**.old", "--deny-query", "two"],
  });
  await site.expect({ "/db.sql": 403, "/a.log": 403, "/a.bak": 200, "/a.old": 404, "/?one": 403, "/?two": 403 });
});

Deno.test("an option of serve adds to the deny list in its config, and may be a list", async () => {
  await using program = await startHandlers(
    () => ({ config: 'forbid = "**.sql"', forbid: ["**.log", "**.bak"], checkReferer: true }),
    { "www/db.sql": "", "www/a.log": "", "www/a.bak": "" },
  );
  for (const path of ["/db.sql", "/a.log", "/a.bak"]) assertEquals(await program.status(path), 403);
  await program.logs(/"check-referer" has no effect without url-pattern/);
});

Deno.test("= in a section still replaces the outer pattern, and startup reports what is dropped", async () => {
  await using site = await startSite({ files, config: 'forbid = "**.sql"\nlocation "/in/**" { forbid = "**.log" }' });
  await site.expect({ "/db.sql": 403, "/in/db.sql": 200, "/in/a.log": 403 });
  await site.logs(/tavi.conf:2: "forbid" drops \*\*\.sql \(tavi.conf:1\) in this location; write \+=/);
});

Deno.test("repeated script patterns accumulate, so that no source is sent", async () => {
  await using site = await startSite({
    files: { "a.one": page, "a.two": page },
    args: ["--any-mode", "-c", "**.one", "-c", "**.two"],
  });
  assertEquals([await site.text("/a.one"), await site.text("/a.two")], ["ran", "ran"]);
});

Deno.test("in other servers' dialects, the last script pattern wins, with a warning", async () => {
  using directory = temporaryDirectory({
    "thttpd.conf": "cgipat=a cgipat=b",
    "merecat.conf": 'cgi "a" { enabled = false }\ncgi "b" { enabled = true }',
  });
  for (
    const args of [
      ["-f", "thttpd.conf"],
      ["-f", "merecat.conf"],
      ["--as", "thttpd", "-c", "a", "-c", "b"],
      ["-f", "none", "-cgi_pattern", "a$", "-cgi_pattern", "b$"],
    ]
  ) {
    const { stdout, stderr } = await tavi(["--print-config", ...args], { cwd: directory.path });
    assertMatch(stdout, /^cgi-pattern = "b"/m);
    assertMatch(stderr, /"cgi-pattern" replaces its value/);
  }
});

Deno.test("a directory's name in forbid or url-pattern covers its contents", async () => {
  await using site = await startSite({
    files: { "a/x": "", "b/x": "", "c/deep/x": "", "ab/x": "", "img/x": "", "list/x": "" },
    args: ["--forbid", "/a|b/|**/deep|/l*/", "--url-pattern", "/img/"],
  });
  await site.expect({ "/a/x": 403, "/a/": 403, "/b/x": 403, "/c/deep/x": 403, "/ab/x": 200, "/list/x": 200 });
  await site.expect({ "/img/x": 403 }, { "Referer": "http://other.example/" });
});

Deno.test("blocked extensions may be separated by spaces, bars or semicolons", async () => {
  await using site = await startSite({
    args: ["-u", String(Deno.uid()), "--write-access", "allow from all", "--blocked-extensions", "exe com|bat;msi"],
  });
  for (const name of ["exe", "com", "bat", "msi", "txt"]) {
    assertEquals((await site.request("PUT", `/a.${name}`, {}, "x")).status, name === "txt" ? 201 : 403, name);
  }
});

Deno.test("the longest of shttpd's protected prefixes applies", async () => {
  await using site = await startSite({
    files: { "a/b/x": "", "../admins": passwordLine("ann", "pw"), "../users": passwordLine("bob", "pw") },
    args: ["-protect", "/a/b=admins,/a=users"],
  });
  await site.expect({ "/a/b/x": 401, "/a/": 200 }, basic("bob", "pw"));
  await site.expect({ "/a/b/x": 200 }, basic("ann", "pw"));
});

Deno.test("--print-config keeps += and a deliberate replacement", async () => {
  using directory = temporaryDirectory({
    "a.conf":
      'forbid = "**.a"\nlocation "/x/**" { forbid += "**.b" }\nlocation "/y/**" { forbid = ""  forbid = "**.c" }',
  });
  const { stdout, stderr } = await tavi(["--print-config", "-f", "a.conf"], { cwd: directory.path });
  assert(stdout.includes('forbid += "**.b"') && stdout.includes('forbid = ""\n  forbid = "**.c"'), stdout + stderr);
});
