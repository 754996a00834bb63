// targets: deno executable node

import { assert, assertEquals } from "@std/assert";
import { script } from "../../harness/files.ts";
import { startSite } from "../../harness/site.ts";

/** Enough to exhaust the budget, and short enough for an unbounded matcher to end with the wrong answer. */
const HOSTILE = `${"a".repeat(24)}!`;
const files = { "count.cgi": script('n=$(wc -c); echo X: y; echo; echo "$n"'), "a": "" };

Deno.test("a rewrite rule denies if its pattern, condition or ! condition exhausts the budget", async () => {
  await using site = await startSite({
    files,
    config: `rewrite "^/t/(a+)+$" { to = "/a" }
      rewrite "/a" { header = "X-Test: ^(a+)+$"  to = "/a" }
      rewrite "/n" { query = "!^(a+)+$"  to = "/a" }`,
  });
  await site.expect({ "/t/aaa": 200, [`/t/${HOSTILE}`]: 403, "/n?b": 200, "/n?aa": 404, [`/n?${HOSTILE}`]: 403 });
  for (let again = 0; again < 2; again++) assertEquals(await site.status("/a", { "X-Test": HOSTILE }), 403);
  assertEquals(await site.status("/a"), 200);
  for (const line of [1, 2, 3]) {
    assert(await site.logs(new RegExp(`403, tavi.conf:${line}: the regular expression ran out of its budget`)));
  }
});

Deno.test("the rules of one request share the budget, and the next request has its own", async () => {
  await using site = await startSite({
    config: `rewrite "^/one/(a+)+$" { deny = true }\n${'rewrite "^/many/(a+)+$" { deny = true }\n'.repeat(100)}`,
  });
  const costly = `${"a".repeat(14)}!`;
  await site.expect({ [`/many/${costly}`]: 403, [`/one/${costly}`]: 404, [`/many/${"a".repeat(5)}!`]: 404 });
});

Deno.test("deny-query and deny-body deny when the budget runs out, and detect only logs that", async () => {
  await using site = await startSite({
    files: { ...files, "detect/a": "" },
    config: `deny-query = "^(a+)+$"\ndeny-body = "^(a+)+$"\nlocation "/detect/**" { deny-mode = detect }`,
  });
  await site.expect({ [`/a?${HOSTILE}`]: 403, [`/detect/a?${HOSTILE}`]: 200 });
  assertEquals((await site.request("POST", "/count.cgi", {}, HOSTILE)).status, 403);
  assert(await site.logs(/403, tavi.conf:2: the regular expression ran out of its budget on the body/));
  assert(await site.logs(/warning: .*\/detect\/a.*tavi.conf:1: the regular expression ran out of its budget/));
});

Deno.test("a large harmless body passes budgeted expressions, and a late match is found", async () => {
  await using site = await startSite({
    files,
    config: String.raw`deny-body = { sql, script, "union.*select", "\w+@spam\.example", ".*viagra" }`,
  });
  const body = "The union of 2 sets, as ann@mail.example wrote. ".repeat(40_000);
  assertEquals((await site.request("POST", "/count.cgi", {}, body)).text, `${body.length}\n`);
  assertEquals((await site.request("POST", "/count.cgi", {}, `${body}bob@spam.example`)).status, 403);
});

Deno.test("an SSI condition that runs out of its budget shows no branch", async () => {
  const page = '<!--#if expr="$QUERY_STRING != /^(a+)+$/" -->if<!--#else -->else<!--#endif -->.';
  await using site = await startSite({ files: { "p.shtml": page }, config: "ssi = true  ssi-silent = true" });
  const texts = [await site.text("/p.shtml?b"), await site.text("/p.shtml?a"), await site.text(`/p.shtml?${HOSTILE}`)];
  assertEquals(texts, ["if.", "else.", "."]);
  assert(await site.logs(/p.shtml:1: the regular expression ran out of its budget/));
});
