// targets: deno executable node executable/h2

import { assertEquals, assertMatch } from "@std/assert";
import { link, script } from "../../harness/files.ts";
import { passwordLine } from "../../harness/passwords.ts";
import { startSite } from "../../harness/site.ts";

const page = async (site, path, headers) => (({ status, text }) => [status, text])(await site.get(path, headers));

Deno.test("the host's error page overrides the server's, which overrides the built-in one", async () => {
  const files = {
    "a/errors/err404.html": "a's",
    "b/": "",
    "errors/err404.html": "server's",
    "errors/err400.html": "bad",
  };
  await using site = await startSite({ files, args: ["-v"] });
  const conditions = { "Range": "bytes=0-0", "If-None-Match": "*" };
  assertEquals(await page(site, "/none", { Host: "a", ...conditions }), [404, "a's"]);
  for (const Host of ["b", "stranger"]) assertEquals(await page(site, "/none", { Host }), [404, "server's"]);
  for (const path of ["/%", "no-slash"]) assertEquals(await page(site, path, { Host: "a" }), [400, "bad"]);
  assertMatch((await site.request("PUT", "/", { Host: "b" })).text, /Method Not Allowed/);
  assertEquals((await site.get("/none", { Host: "a" })).headers.get("etag"), null);
});

Deno.test("an error page keeps the error's headers, also if the whole site needs a password", async () => {
  await using site = await startSite({
    files: { ".htpasswd": passwordLine("ann", "a"), "errors/err401.html": "who?" },
  });
  const { status, text, headers } = await site.get("/");
  assertEquals([status, text, headers.get("www-authenticate")?.slice(0, 5)], [401, "who?", "Basic"]);
});

Deno.test("an error page cannot expose a protected, hidden or outside file, or a script's source", async () => {
  const files = {
    "private/.htpasswd": "",
    "private/a": "SECRET",
    ".dot": "SECRET",
    "../out": "SECRET",
    "a.cgi": script("# SECRET"),
    "index.html": "SECRET",
  };
  await using site = await startSite({ files, args: ["--spa", "--error-page", "405=/private/a"] });
  assertMatch((await site.request("PUT", "/")).text, /Method Not Allowed/);
  for (const target of ["../private/a", "../.dot", "../../out", "../a.cgi", "none"]) {
    await site.write({ "errors/err404.html": link(target) });
    assertMatch(await site.text("/none.png", { Accept: "text/plain" }), /Not Found/);
    await site.remove("errors");
  }
});

Deno.test("the error page for a status can be a file, a script or a URL", async () => {
  await using site = await startSite({
    files: {
      "gone.html": "gone",
      "error.cgi": script('echo Status: 200; echo; printf "$REDIRECT_STATUS $REDIRECT_URL $REQUEST_METHOD"'),
      "broken.cgi": script("exit 1"),
    },
    config: `error-page = { "404=/gone.html", "405=/error.cgi", "502=/broken.cgi" }
      location "/old/**" { error-page = "404=https://example.org/new" }`,
  });
  assertEquals(await page(site, "/none"), [404, "gone"]);
  const { status, text, headers } = await site.request("DELETE", "/gone.html");
  assertEquals([status, text, headers.get("allow")], [405, "405 /gone.html GET", "GET, HEAD, OPTIONS"]);
  assertEquals((await site.get("/old/x")).headers.get("location"), "https://example.org/new");
  assertMatch(await site.text("/broken.cgi"), /Bad Gateway/);
});

Deno.test("an error page cannot bypass a rewrite rule, forbid or require-tls", async () => {
  for (
    const rule of [
      'rewrite "/shut/**" { deny = true }',
      'rewrite "/shut/**" { to = "/gate.cgi" }',
      'forbid = "/shut/**"',
      'location "/shut/**" { require-tls = true }  server one {}  server two { tls = true }',
    ]
  ) {
    await using site = await startSite({
      files: { "shut/a.html": "SECRET", "errors/err404.html": link("../shut/a.html") },
      config: `error-page = "404=/shut/a.html"  ${rule}`,
    });
    using client = await site.connect();
    assertMatch((await client.request("GET", "/none")).text, /Not Found/, rule);
  }
});

Deno.test("an error page is shown in spite of a rewrite rule or a proxy for the whole site", async () => {
  await using site = await startSite({
    files: { "errors/err403.html": "no", "errors/err502.html": "down" },
    config: 'rewrite "**" { query = bad  deny = true }  proxy-pass "**" { backend = "http://127.0.0.1:1" }',
  });
  assertEquals([await page(site, "/?bad"), await page(site, "/")], [[403, "no"], [502, "down"]]);
});
