// targets: deno executable node

import { assertEquals } from "@std/assert";
import { script } from "../../harness/files.ts";
import { testWith } from "../../harness/needs.ts";
import { startSite } from "../../harness/site.ts";

Deno.test("listing-program generates listings, as-is files set headers, and path-info can be off", async () => {
  await using site = await startSite({
    config: `listing-program = ./lister  as-is-pattern = "**.asis"  path-info = false
      location "/closed/**" { listing = false }
      location "/cgi/**" { listing-program = ./with-head }`,
    files: {
      "../lister": script('echo "<h1>$2</h1>"; ls "$1"'),
      "../with-head": script("echo Content-Type: text/plain; echo; echo headed"),
      "<b>/x": "",
      "closed/": "",
      "cgi/": "",
      "gone.asis": "HTTP/1.0 410 Away\nContent-Type: text/plain\n\nit is gone",
      "a.cgi": script("echo Status: 204; echo"),
    },
  });
  const listing = await site.get("/%3Cb%3E/");
  assertEquals([listing.text, listing.headers.get("content-type")], ["<h1>/_b_/</h1>\nx\n", "text/html"]);
  assertEquals([await site.text("/cgi/"), await site.text("/gone.asis")], ["headed\n", "it is gone"]);
  await site.expect({ "/closed/": 403, "/cgi": 301, "/gone.asis": 410, "/a.cgi": 204, "/a.cgi/x": 404 });
});

testWith(["xsltproc"], "XML is rendered by the nearest style sheet, with parameters as plain text", async () => {
  const sheet = (name) =>
    `<stylesheet version="1.0" xmlns="http://www.w3.org/1999/XSL/Transform"><output method="html"/>
      <param name="GET_q"/><param name="POST_p"/><param name="COOKIE_c"/><param name="REQUEST_METHOD"/>
      <template match="/">${name} <value-of select="concat(/a, $REQUEST_METHOD, $GET_q, $POST_p, $COOKIE_c)"/></template>
    </stylesheet>`;
  await using site = await startSite({
    args: ["--xslt", "--write-access", "allow from all"],
    files: {
      "plain.xml": "<a/>",
      "d/a.xml": "<a>1</a>",
      "d/a.xslt": sheet("own"),
      "d/b.xml": "<a/>",
      "d/index.xslt": sheet("near"),
    },
  });
  assertEquals(await site.text("/plain.xml"), "<a/>");
  assertEquals((await site.text("/d/a.xml?q='%22)%3C%00", { Cookie: "x=1; c=2" })).trim(), `own 1GET'")&lt;2`);
  const posted = await site.request(
    "POST",
    "/d/b.xml",
    { "Content-Type": "application/x-www-form-urlencoded" },
    "p=a+b",
  );
  assertEquals(posted.text.trim(), "near POSTa b");
  assertEquals((await site.request("PUT", "/index.xslt", {}, "")).status, 403);
});
