import { assertEquals, assertStringIncludes } from "@std/assert";
import { script } from "../harness/files.ts";
import { basic, passwordLine } from "../harness/passwords.ts";
import { startSite } from "../harness/site.ts";
import { tavi } from "../harness/tavi.ts";

const show = script(
  'echo X: y; echo; printf %s "$REQUEST_METHOD $REQUEST_URI $SCRIPT_NAME$PATH_INFO?$QUERY_STRING $(cat)"',
);
const locationOf = async (site, path, headers) =>
  (({ status, headers }) => `${status} ${headers.get("location")}`)(await site.get(path, headers));

Deno.test("a front controller gets what does not exist, with its method, body and URL, under both sets of rules", async () => {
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

Deno.test("captures stay text, in a query and in a redirect", async () => {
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

Deno.test("rules test the method, headers and the query, and may deny, skip, go on or start over", async () => {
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
