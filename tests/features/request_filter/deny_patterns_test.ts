// targets: deno executable node executable/h2

import { assert, assertEquals } from "@std/assert";
import { script } from "../../harness/files.ts";
import { startSite } from "../../harness/site.ts";

const files = { "count.cgi": script('n=$(wc -c); echo X: y; echo; echo "$n"'), "a": "" };

Deno.test("the presets stop common probes, and let ordinary text pass", async () => {
  await using site = await startSite({ files, config: "deny-query = { sql, script }" });
  const table = (status, texts) =>
    Object.fromEntries(texts.map((text) => [`/a?q=${encodeURIComponent(text)}`, status]));
  await site.expect({
    ...table(403, [
      "1' OR '1'='1",
      "1 or 1=1",
      "x UNION/**/ALL SELECT 1",
      "'; DROP TABLE t",
      "admin'--",
      "1 and sleep(5)",
      "<ScRiPt>",
      "<img src=x onerror=f()>",
      "javascript:f()",
    ]),
    ...table(200, [
      "O'Brien and sons",
      "the union selected a chair",
      "a < b, on=off",
      "select a table or drop one",
      "learn javascript: part 2",
    ]),
  });
});

Deno.test("a denied pattern is found anywhere in a body, and other bodies arrive intact", async () => {
  await using site = await startSite({ files, config: 'deny-body = "cheap pills"' });
  const post = (body) => site.request("POST", "/count.cgi", {}, body);
  assertEquals((await post("x".repeat(300_000))).text, "300000\n");
  for (const before of [0, 65_530, 131_070, 200_000]) {
    assertEquals((await post(`${"x".repeat(before)}Cheap+pill%73`)).status, 403, String(before));
  }
});

Deno.test("in detect mode a match is logged, and the request is allowed", async () => {
  await using site = await startSite({ files, config: "deny-body = script  deny-mode = detect" });
  assertEquals((await site.request("POST", "/count.cgi", {}, "<script>")).text, "8\n");
  assert(await site.logs(/warning: .* POST \/count.cgi: tavi.conf:1: the body matches script/));
});

Deno.test("a query is inspected even if a rewrite drops it, or an include passes it on", async () => {
  await using site = await startSite({
    files: {
      "app/a.cgi": script("echo X: y; echo; echo ran"),
      "i.shtml": '<!--#include virtual="/app/a.cgi?$QUERY_STRING" -->',
    },
    config: `ssi = true  location "/app/**" { deny-query = sql }
      rewrite "/app/n/**" { to = "/app/a.cgi?p=$1" }`,
  });
  await site.expect({ "/app/n/x?1+union+select+2": 403, "/app/n/x?1": 200 });
  assertEquals([(await site.text("/i.shtml?1+union+select+2")).includes("ran"), await site.text("/i.shtml?1")], [
    false,
    "ran\n",
  ]);
});
