// targets: deno executable node

import { assertEquals, assertMatch } from "@std/assert";
import { link, script, temporaryDirectory, withMode } from "../harness/files.ts";
import { passwordLine } from "../harness/passwords.ts";
import { tavi } from "../harness/tavi.ts";

Deno.test("--explain names the host, the file, each rule with its line, the handler and the throttle", async () => {
  using directory = temporaryDirectory({
    "tavi.conf": 'throttle-file = limits\nhost "*.org" {\n  directory = www\n  location "/app/**" { max-age = 1 }\n}',
    "limits": "**.jpg 1k\n**.cgi 2k-50k",
    "www/app/.htaccess": "# office\nallow from 10.0.0.0/8",
    "www/app/.htpasswd": passwordLine("ann", "a"),
    "www/app/a.cgi": script("touch ran"),
    "www/short": link("app/a.cgi"),
    "www/private": withMode(0o600, ""),
  });
  const explain = async (url) =>
    (await tavi(["-f", "tavi.conf", "--explain", url], { cwd: directory.path })).stdout.replaceAll(directory.path, "")
      .replace(/ +/g, " ").split("\n").slice(0, -1);
  assertEquals(await explain("http://a.org/short/x?y"), [
    'host a.org, from /www, by host "*.org" (tavi.conf:2)',
    "link /www/short",
    "file /www/app/a.cgi",
    "path info /x",
    "location /app/** (tavi.conf:4)",
    "address allow from 10.0.0.0/8 (/www/app/.htaccess:2)",
    "address any other is refused (/www/app/.htaccess)",
    "password Basic, from /www/app/.htpasswd",
    "client 127.0.0.1 without credentials gets 403 Forbidden: /www/app/.htaccess: no rule allows the address",
    "handler CGI, by **.cgi|/cgi-bin/* (the default)",
    "throttle **.cgi 2k-50k (/limits:2)",
  ]);
  assertEquals((await explain("http://a.org/")).at(-1), "handler a listing");
  assertEquals(
    (await explain("http://a.org/private")).at(-1),
    "refused 403 Forbidden: it is not world-readable; chmod o+r it, or use --any-mode",
  );
  assertEquals(await explain("/"), ['refused 404 Not Found: the host "localhost" is not served here']);
});

Deno.test("--explain names the handler that a request gets, for every kind", async () => {
  using directory = temporaryDirectory({
    "a.md": "",
    "a.css": "",
    "d/": "",
    "a.php": "",
    "a.sql": "",
    "tavi.conf": 'error-redirect = "404=/sorry"  proxy-pass "/api/**" { backend = http://127.0.0.1:9 }',
  });
  const flags = ["-f", "tavi.conf", "--status", "--markdown", "--deny-query", "bad", "--forbid", "**.sql", "--explain"];
  const expected = {
    "/status/json": /^handler +the status page/m,
    "/status/nope": /^refused +404/m,
    "/status/reload": /^refused +405/m,
    "/gone": /^refused +404.*\nerror +a 302 redirect to \/sorry$/m,
    "/api/.env": /^host .*\nhandler .*proxy/m,
    "/a.md": /^handler +the Markdown file, as a page/m,
    "/a.md?raw": /^handler +the file, as text\/markdown/m,
    "/d": /^handler +a redirect that adds the slash/m,
    "/d/?archive": /^handler +a ZIP archive/m,
    "/a.php": /^refused +403 Forbidden: it is PHP source/m,
    "/a.sql": /^refused +403 Forbidden: forbid matches/m,
    "/a.css?bad": /^refused +403 Forbidden: .*the query matches bad/m,
  };
  for (const [url, line] of Object.entries(expected)) {
    assertMatch((await tavi([...flags, url], { cwd: directory.path })).stdout, line);
  }
});
