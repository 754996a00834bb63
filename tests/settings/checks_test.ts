// targets: deno executable node

import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { script, temporaryDirectory } from "../harness/files.ts";
import { testWith } from "../harness/needs.ts";
import { passwordLine } from "../harness/passwords.ts";
import { startSite } from "../harness/site.ts";
import { tavi } from "../harness/tavi.ts";

const TREE = { "www/admin/deep/x": "", "www/a.org/inner/x": "", "www/tool": "", "other/": "", "b.conf": "" };

/** The warnings of --check, which must still pass. `$ROOT` stands for the served directory. */
async function warningsOf(config, ...args) {
  using directory = temporaryDirectory({ ...TREE, one: passwordLine("a", "b"), two: passwordLine("c", "d") });
  const text = config.replaceAll("$ROOT", `${directory.path}/www`);
  Deno.writeTextFileSync(`${directory.path}/t.conf`, `${text}\ndirectory = www`);
  const { status, stderr } = await tavi(["--check", "-f", "t.conf", ...args], { cwd: directory.path });
  assertEquals(status, 0, stderr);
  return stderr;
}

/** Each case is one or more lines of one config file. The last line of each case must get the warning. */
async function assertLines(cases) {
  const lines = (await warningsOf(cases.map(([text]) => text).join("\n"))).split("\n");
  let line = 0;
  for (const [text, warning] of cases) {
    line += text.split("\n").length;
    const own = lines.filter((each) => each.startsWith(`tavi: t.conf:${line}: `));
    assert(own.some((each) => each.includes(warning)), `${text}: no "${warning}" in:\n${lines.join("\n")}`);
  }
}

Deno.test("a pattern that cannot match as meant gets a warning with its line", () =>
  assertLines([
    ['forbid = "http://example.org/admin/**"', "without scheme and host"],
    ['forbid = "/my%20files/**"', "after decoding"],
    ['forbid = "/index.php?page=admin"', "does not see the query"],
    [String.raw`hide = "admin\**"`, "write / between names"],
    ['hide = "./admin"', "without //, . and .."],
    ['hide = "/admin//x"', "without //, . and .."],
    ['forbid = "**.sql,**.log"', "write | between"],
    ['forbid = "**.sql **.log"', "write | between"],
    ['forbid = "**.{sql,log}"', "only special characters"],
    ['forbid = "**.(sql|log)"', "only special characters"],
    [String.raw`forbid = ".*\.sql$"`, "only special characters"],
    [`forbid = "'**.sql'"`, "quotes are part of it"],
    ['forbid = "$ROOT/admin/**"', "write the URL's path"],
    ['url-pattern = "**.jpg;**.png"', "write | between"],
    ['throttle = "**.iso,**.img 10k"', "write | between"],
    ['php-pattern = "**.php, **.phtml"', "write | between"],
    ['user-agent-deny = "*BadBot*"', "write **NAME**"],
    ['deny-query = "sql,script"', "each preset by itself"],
    ['blocked-extensions = "*"', "plain extensions"],
    ['location "/a%20b/**" { password-file = one }', "after decoding"],
    ['rewrite "/a/**, /b/**" { deny = true }', "write | between"],
    ['location "/admin/**" { forbid += "secret.txt" }', "write the whole path"],
    ['location "/admin/**" { forbid += "*.txt" }', "write the whole path"],
    ['rewrite "**" { header = "Host: A.org"  deny = true }', "lower case"],
    ['rewrite "**" { header = "User-Agent: *Bot*"  deny = true }', "stops at a slash"],
    ['rewrite "**" { method = post  deny = true }', "in capitals"],
    ['rewrite "**" { method = "PUT,POST"  deny = true }', "write | between"],
    ['rewrite "**" { query = "?debug=*"  deny = true }', "leading ?"],
  ]));

Deno.test("a restriction on a directory's name alone gets a warning", async () => {
  await assertLines([
    ['location "/admin" { listing = false }', 'write "/admin|/admin/**"'],
    ['location "/admin/" { require-tls = true }', "covers only that name"],
    ['location "/admin" { deny-query = sql }', "covers only that name"],
    ['location "/admin" { write-password-file = one }', "covers only that name"],
    ['location "/later" { password-file = one }', "covers only that name"],
    ['location "/admin/*" { access = "deny from all" }', "does not cover what is in /admin/deep"],
    ['forbid = "/admin/*"', "does not cover what is in /admin/deep"],
    ['tls = true  rewrite "/admin" { deny = true }', "covers only that name"],
  ]);
  assertStringIncludes(await warningsOf('location "/inner" { listing = false }', "-v"), "covers only that name");
});

Deno.test("a section that drops a restriction of another gets a warning", () =>
  assertLines([
    ['hide = "**.bak"\nhost "a.org" { hide = "**.old" }', '"hide" drops **.bak'],
    ['user-agent-deny = "**a**"\nlocation "/a/**" { user-agent-deny = "**b**" }', "drops **a**"],
    ['blocked-extensions = exe\nlocation "/b/**" { blocked-extensions = svg }', "drops exe"],
    ['location "/c/**" { deny-query = sql }\nlocation "/c/d/**" { deny-query = script }', "drops sql"],
    ['location "/e/f/**" { password-file = one }\nlocation "/e/**" { password-file = two }', "narrower location last"],
    ['location "/g/h/**" { listing = false }\nlocation "/g/**" { listing = true }', "narrower location last"],
    ['location "/i/**" { require-user = a }\nlocation "**.php" { require-user = c }', "matches too"],
    ['password-file = one  password-waiver = "allow from ::1"\nlocation "/k/**" { password-file = two }', "waives"],
    ['location "/j/**" { access = "deny from all" }\nlocation "/j/**" { access = "allow from ::1" }', "remove one"],
  ]));

Deno.test("a rule or a section that is never reached gets a warning", async () => {
  await assertLines([
    ['access = { "allow from all", "deny from 10.0.0.7" }', "put the deny first"],
    ['location "/a/**" { access = { "allow from 10.0.0.0/8", "deny from 10.1.0.0/16" } }', "put the deny first"],
    ['rewrite "**" { to = /index.html }\nrewrite "**.sql" { deny = true }', "never reached"],
    ['host "*.a.org" {}\nhost "www.A.org" { listing = false }', 'never applies to "www.a.org"'],
    ['host "b.org" {}\nhost "b.org" { listing = false }', "never applies"],
    ['host "c.org" { password-file = one }', "any other host name gets the same directory"],
    ['proxy-pass "/api/**" { backend = "http://127.0.0.1:1" }\nhide = "/api/admin"', "use forbid"],
    ["server a { port = 1 }\nserver a { listing = false }", "a second server"],
  ]);
});

Deno.test("a setting that needs another, or that another cancels, gets a warning", async () => {
  await assertLines([
    ["check-referer = true", "without url-pattern"],
    ["blocked-extensions = exe", "without writable"],
    ["max-upload-size = 1M", "use max-body-size"],
    ["write-user = a", "without write-password-file"],
    ['status-access = "allow from ::1"', "without status"],
    ["sandbox-read = other", "without sandbox"],
    ["tls-protocol = TLSv1.3", "without tls"],
    ["group-file = b.conf", "without require-group"],
    ["deny-mode = detect", "without deny-query"],
    ["hsts-max-age = 1d", "without require-tls"],
    ['php-pattern = "**.phtml"', "without php"],
    ["ssi-exec = true", "without ssi"],
  ]);
  await assertLines([
    ['write-password-file = one\nlocation "/a/**" { writable = false }', "does not stop writing"],
    ['location "/b/**" { write-password-file = ""  writable = true  write-access = "allow from ::1" }', "no password"],
    ['script-alias = "/bin=other"\nlocation "/bin/**" { cgi = false }', "does not stop the script-alias"],
  ]);
});

Deno.test("a repeated setting that does not accumulate gets a warning", () =>
  assertLines([
    ["password-file = one  password-file = two", "one is not used"],
    ['rewrite "**" { method = PUT  method = POST  deny = true }', 'write "A|B" or two rules'],
    ['cgi-pattern = "**.a"\ncgi-pattern = "**.b"', "so both run"],
  ]));

Deno.test("a flag that is overridden, or that drops a rule of the config file, gets a warning", async () => {
  for (
    const [config, args, warning] of [
      ["", ["--password-file", "one", "--password-file", "two"], "one is not used"],
      ["", ["--forbid", "^/admin"], "only a rewrite section takes ^"],
      ["", ["-f", "b.conf"], "t.conf is not read"],
      ["", ["--", "www", "--no-listing"], "put options before --"],
      ["", ["--realm", "--password-file=one"], "as its value"],
      ["", ["www", "--listing", "0"], "write --listing=false"],
      ["", ["-acl", "-10.0.0.1", "-acl", "-10.0.0.2"], "put the deny first"],
      ['access = "deny from all"', ["--access", "allow from ::1"], 'replaces "access" from t.conf:1'],
      ['throttle = "**.iso 1k"', ["--throttle", "**.img 1k"], 'replaces "throttle" from t.conf:1'],
      ["write-password-file = one", ["--no-writable"], "does not stop writing"],
      ['server a { hostname = "::" }', ["--hostname", "127.0.0.1"], '--hostname has no effect in the server "a"'],
      ["server a { password-file = one }", ["-ports", "1,2"], 'replace the server "a"'],
    ]
  ) assertStringIncludes(await warningsOf(config, ...args), warning);
});

Deno.test("restrictions that work as written get no warning", async () => {
  const config = `
    forbid = "**.inc|/admin/x|/My Files/**|/a (copy)/**|/a,b.txt"
    user-agent-deny = "**Bot**|curl/*"
    access = { "deny from 10.0.0.7", "allow from 10.0.0.0/8", "deny from all" }
    location "/a/**" { forbid += "**.log"  password-file = one }
    location "/a/b/**" { password-file = two  access = "allow from all" }
    location "/c/**" { forbid = ""  forbid = "**.log" }
    location "/d/**" { forbid = "**.inc|**.log" }
    location "/admin/" { listing = false }
    location "/tool" { password-file = one }
    location "/e|/e/**" { password-file = one }
    rewrite "**.sql" { deny = true }
    rewrite "^/(a|b)\\.html$" { to = /index.html }
    host "www.a.org" { directory = other  password-file = one }
    host "*.a.org" {}`;
  assertEquals(await warningsOf(config, "--no-access", "--access", "allow from all"), "");
});

testWith(["root"], "scripts that will run as root get a warning, in --check, at start and at a reload", async () => {
  for (const args of [["-u", "root"], ["-u", "0"], ["-run_as_user", "root"], ["-uid", "root"]]) {
    assertStringIncludes(await warningsOf("", ...args), `${args[0]}: scripts will run as root; name another user`);
  }
  assertEquals(await warningsOf("", "-u", "root", "--no-cgi"), "");
  assertEquals(await warningsOf("", "-u", "nobody"), "");

  const files = { "id.cgi": script("printf 'Content-Type: text/plain\\n\\n'; id -u") };
  await using site = await startSite({
    files: { ...files, "../thttpd.conf": "user=root\ncgipat=**.cgi" },
    args: ["-f", "thttpd.conf"],
  });
  assertEquals(await site.text("/id.cgi"), "0\n");
  assertMatch(site.process.stderr, /thttpd.conf:1: scripts will run as root/);

  await using quiet = await startSite({ config: "username = root\ncgi = false" });
  assertEquals(quiet.process.stderr, "");
  await quiet.write({ "../tavi.conf": "username = root" });
  await quiet.reload();
  assertMatch(quiet.process.stderr, /scripts will run as root/);
});
