// targets: deno executable node

import { gzipSync } from "node:zlib";
import { assertEquals, assertNotMatch } from "@std/assert";
import { filesInArchive } from "../harness/archive.ts";
import { link } from "../harness/files.ts";
import { startShare } from "../harness/share.ts";
import { startSite } from "../harness/site.ts";

const BACKEND = "{ backend = http://127.0.0.1:9 }";

Deno.test("a file that a backend claims is not archived, written or reached from another host", async () => {
  await using site = await startShare({
    files: { "api/a": "SECRET", "open": "x", "into": link("api"), "../other/api/a": "SECRET" },
    config: `host "main" { directory = www  alias = "/other=other"  proxy-pass "/api/**" ${BACKEND} }
      host "other" { directory = other  proxy-pass "/api/**" ${BACKEND} }`,
  });
  const headers = { Host: "main" };
  assertEquals(await filesInArchive(site, "/", headers), ["open"]);
  await site.answers({ "GET /other/api/a": 403, "COPY /open /api/b": 403, "MOVE /open /api/a": 403 }, headers);
  assertEquals(site.read("api/a"), "SECRET");
});

Deno.test("a file is archived if redirects lead back to it, but not if they leave the site or loop", async () => {
  await using site = await startSite({
    files: { "back.html": "x", "away": "SECRET", "loop": "SECRET" },
    config: `rewrite "/back.html" { redirect = "/back" }  rewrite "/back" { to = "/back.html" }
      rewrite "/away" { redirect = "https://example.org/away" }  rewrite "/loop" { redirect = "/loop" }`,
  });
  assertEquals(await filesInArchive(site, "/"), ["back.html"]);
});

Deno.test("a redirected file is not included", async () => {
  await using site = await startSite({
    files: { "a.shtml": '<!--#include virtual="/paid" -->', "paid": "SECRET" },
    config: 'ssi = true  rewrite "/paid" { redirect = "/login" }',
  });
  assertNotMatch(await site.text("/a.shtml"), /SECRET/);
});

Deno.test("a .gz file without an original follows only its own rules", async () => {
  await using site = await startSite({
    files: { "lone.txt.gz": gzipSync("x"), "pair.txt": "x", "pair.txt.gz": gzipSync("x") },
    config: 'forbid = "**.txt"',
  });
  await site.expect({ "/lone.txt.gz": 200, "/pair.txt.gz": 403 });
});

Deno.test("a directory that its own host hides is not listed through an alias", async () => {
  await using site = await startSite({
    files: { "../other/hidden/a": "SECRET", "../other/shown/a": "x" },
    config:
      `host "main" { directory = www  alias = "/other=other" }  host "other" { directory = other  hide = "/hidden" }`,
  });
  const listing = await site.text("/other/", { Host: "main", Accept: "application/json" });
  assertEquals(JSON.parse(listing).map(({ name }) => name), ["shown"]);
});

Deno.test("a link through a file is refused, and an oversized rule file denies", async () => {
  await using site = await startSite({
    files: {
      "a": "x",
      "through": link("a/../a"),
      "big/a": "SECRET",
      "big/.htaccess": "allow from all\n".repeat(1.2e6),
    },
  });
  await site.expect({ "/a": 200, "/through": 403, "/big/a": 403 });
});

Deno.test("WebDAV changes neither the document root nor an alias, and checks the destination", async () => {
  await using site = await startShare({
    files: { "d/a": "x", "real/a": "x", ".dot/a": "x", "to-dot": link(".dot") },
    config: 'alias = "/d/mounted=www/real"',
  });
  const before = site.names();
  await site.answers({
    "DELETE /": 403,
    "DELETE /d/mounted": 403,
    "PUT /to-dot/b": 403,
    "COPY /real /real/inner": 403,
    "MOVE /real/a /real": 403,
    "COPY /d/a /d%2Fb": 400,
    "COPY /d/a http://example.org/b": 502,
  });
  await site.answers({ "COPY /d/a /d/b": 400 }, { Overwrite: "maybe" });
  assertEquals(site.names(), before);
});
