// targets: deno executable node executable/h2

import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { ok, startBackend } from "../../harness/backend.ts";
import { link, script, temporaryDirectory } from "../../harness/files.ts";
import { basic, passwordLine } from "../../harness/passwords.ts";
import { startSite } from "../../harness/site.ts";
import { tavi } from "../../harness/tavi.ts";

const show = script(
  'echo X: y; echo; printf %s "$REQUEST_METHOD $REQUEST_URI $SCRIPT_NAME$PATH_INFO?$QUERY_STRING $(cat)"',
);
const locationOf = async (site, path, headers) =>
  (({ status, headers }) => `${status} ${headers.get("location")}`)(await site.get(path, headers));

Deno.test("a front controller gets a missing URL with its method and body; both URLs' rules apply", async () => {
  await using site = await startSite({
    files: { "app.cgi": show, "a.css": "css", "private/.htpasswd": passwordLine("ann", "a"), ".env": "" },
    config: `rewrite "**" { exists = false  to = "/app.cgi$1" }
      location "/admin/**" { access = "deny from all" }`,
  });
  assertEquals(
    (await site.request("POST", "/users/a%20b%3F?x=1", {}, "body")).text,
    "POST /users/a%20b%3F?x=1 /app.cgi/users/a b??x=1 body",
  );
  assertEquals(await site.text("/a.css"), "css");
  await site.expect({ "/admin/users": 403, "/private/x": 401, "/.env": 404 });
  await site.expect({ "/private/x": 200 }, basic("ann", "a"));
});

Deno.test("captures are treated as literal text, in a query and in a redirect", async () => {
  await using site = await startSite({
    files: { "app.cgi": show },
    config: String.raw`rewrite "/p/*/?-**" { to = "/app.cgi?a=$1&b=$2&$query" }
      rewrite "^(?i)/n/(\d+)$" { to = "/app.cgi?n=$1" }
      rewrite "/old**" { redirect = "/$1$args"  code = 308 }
      rewrite "/secure/**" { redirect = "https://$host$request_uri$args" }
      rewrite "/plain" { tls = false  deny = true }
      rewrite "/plain" { tls = true  redirect = "/never" }`,
  });
  assertStringIncludes(await site.text("/p/x%26y=1/%C3%A9-z/w?q"), "/app.cgi?a=x%26y%3D1&b=z/w&q ");
  assertStringIncludes(await site.text("/N/42?dropped"), "/app.cgi?n=42 ");
  assertEquals(await locationOf(site, "/old/evil.org/%0D%0A?a"), "308 /evil.org/%0D%0A?a");
  assertEquals(await locationOf(site, "/secure/a%2Fb?c", { Host: "[::1]:81" }), "301 https://[::1]/secure/a%2Fb?c");
  using plain = await site.connect();
  assertEquals((await plain.request("GET", "/plain")).status, 403);
});

Deno.test("rules match the method, headers and query, and can deny, skip, continue or restart", async () => {
  await using site = await startSite({
    files: { "end": "end", "a": "a", "dir/": "" },
    config: `rewrite "**" { method = "!GET|HEAD"  deny = true }
      rewrite "**" { header = "User-Agent: ^(?i).*bot"  query = "!allowed"  deny = true }
      rewrite "/dir" { exists = directory  to = "/a" }
      rewrite "/a" { skip = 1 }
      rewrite "/a" { deny = true }
      rewrite "/two" { to = "/three"  then = continue }
      rewrite "/one" { to = "/two"  then = restart }
      rewrite "/three" { to = "/end" }
      rewrite "/loop" { then = restart }`,
  });
  assertEquals([await site.text("/one"), await site.text("/a"), await site.text("/dir")], ["end", "a", "a"]);
  await site.expect({ "/a": 403, "/a?allowed": 200 }, { "User-Agent": "a Bot" });
  assertEquals([(await site.request("POST", "/a")).status, await site.status("/loop")], [403, 500]);
  const { stdout } = await tavi(["-f", "tavi.conf", "--explain", "/one", "www"], { cwd: site.path("..") });
  assertEquals(stdout.match(/^rewrite.*/gm), [
    "rewrite   /one (tavi.conf:7): /two",
    "rewrite   /two (tavi.conf:6): /three",
    "rewrite   /three (tavi.conf:8): /end",
  ]);
});

Deno.test("a denied file is denied under every other URL, unless a rule rewrites to it", async () => {
  await using site = await startSite({
    files: { "up/e.cgi": show, "app/index.html": "", "den.html": "", "via": link("den.html"), "open.cgi": show },
    args: ["--clean-urls"],
    config: `rewrite "/up/*.cgi|/app/index.html|/den.html" { deny = true }
      rewrite "/meant" { to = "/up/e.cgi" }`,
  });
  await site.expect({ "/up/e.cgi/x": 403, "/up/e.cgi/": 403, "/app/": 403, "/den": 403, "/via": 403 });
  await site.expect({ "/meant": 200, "/open.cgi/x": 200 });
});

Deno.test("a proxied URL counts as existing, and client input cannot traverse out of a target", async () => {
  using backend = await startBackend(async (client) => {
    while (await client.until("\r\n\r\n")) client.send(ok("backend"));
  });
  await using site = await startSite({
    files: { "front": "front", "x": "" },
    config: `rewrite "/f-*" { to = "/app/$1/x" }
      rewrite "/raw/**" { to = "/app$request_uri" }
      rewrite "**" { exists = false  to = "/front" }
      proxy-pass "/api**" { backend = ${backend.url}/pub/ }`,
  });
  assertEquals([await site.text("/api/a"), await site.text("/other")], ["backend", "front"]);
  await site.expect({ "/f-..": 400, "/raw/%2e%2e/raw/x": 400, "/api../x": 400 });
});

Deno.test("a rewrite rule or a protection setting that cannot work is refused at startup", async () => {
  for (
    const [config, message] of [
      ['location "^/a/.*" { access = "deny from all" }', "only a rewrite section takes ^ and !"],
      ['location "/a|!/b/**" { access = "deny from all" }', "only a rewrite section takes ^ and !"],
      ['user-agent-deny = "^curl"', "only a rewrite section takes ^ and !"],
      ['rewrite "/a/*" { to = "/b/$2" }', "gives a value to $2"],
      ['rewrite "^/(a)(?:b)" { to = "/b/$2" }', "gives a value to $2"],
      ['rewrite "/a" { to = "/b"  code = 302 }', "code goes only with redirect"],
      ["tls = true  client-cert = require", "client-cert needs a client-ca"],
      ["client-ca = tavi.conf", "client-ca needs a server with tls"],
      ["tls = true  inetd = true  access-log = /dev/null  error-log = /dev/null", "tls does not go with inetd"],
      ["server a { port = 81 }  server b { port = 81 }", "has port 81 too"],
      ['proxy-pass "**" { backend = "https://127.0.0.1:1"  ca = tavi.conf }', "contains no PEM certificate"],
      ['proxy-pass "**" { backend = "http://127.0.0.1:1"  ca = tavi.conf }', "only with an https://"],
      ['proxy-pass "**" { backend = "http://127.0.0.1:1"  host = "a.org:80" }', "without its port"],
    ]
  ) {
    using directory = temporaryDirectory({ "tavi.conf": config });
    const { status, stderr } = await tavi(["--check", "-f", "tavi.conf"], { cwd: directory.path });
    assertEquals(status, 2, config);
    assertStringIncludes(stderr, message);
  }
});

Deno.test("a rule can see the query, and the proxy can add a header", async () => {
  using backend = await startBackend(async (link) => link.send(ok(await link.until("\r\n\r\n"))));
  await using site = await startSite({
    config: String.raw`rewrite "^/old/(.*)[?](.*)" { with-query = true  to = "/p/$1?a=1&$2" }
      rewrite "^/p/secret" { with-query = true  deny = true }
      proxy-pass "/p/**" { backend = "http://127.0.0.1:${backend.port}"  header = "X-Key: ours" }`,
  });
  const seen = await site.text("/%6fld/a%20b%3F?c=%26&d", { "X-Key": "theirs" });
  assertMatch(seen, /^GET \/p\/a%20b%3F\?a=1&c=%26&d [^]*X-Key: ours/);
  assert(!seen.includes("theirs"));
  assertEquals(await site.status("/p/%73ecret"), 403);
});
