// targets: deno executable node executable/h2

import fs from "node:fs";
import { assertEquals, assertStringIncludes } from "@std/assert";
import { link, savedForms, script } from "../harness/files.ts";
import { startSite } from "../harness/site.ts";
import { execute, tavi } from "../harness/tavi.ts";

const write = (root, ...args) =>
  tavi(["-f", "none", "--write-manifest", "sums", ...args, "www"], { cwd: `${root}/..` });

Deno.test("a file not in the manifest is never served, run, included or sent precompressed", async () => {
  await using site = await startSite({
    files: {
      "a.txt": "alpha",
      "odd #\\é\n ": "",
      "l": link("a.txt"),
      "s.cgi": script("echo X: y; echo"),
      "p.shtml": '<!--#include virtual="/new" -->',
      "../icons/i": "",
    },
    prepare: async (root) => assertEquals((await write(root, "--alias", "/icons=icons")).stdout, "sums: 5 files\n"),
    args: ["--manifest", "sums", "--ssi", "--alias", "/icons=icons"],
  });
  assertEquals((await execute(["sha256sum", "-c", "../sums"], { cwd: site.root })).status, 0);
  await site.expect({ "/a.txt": 200, "/odd%20%23%5C%C3%A9%0A%20": 200, "/l": 200, "/s.cgi": 200, "/icons/i": 200 });
  await site.write({ "new": "planted", "new.cgi": script("echo X: y; echo"), "a.txt.gz": "planted" });
  await site.expect({ "/new": 403, "/new.cgi": 403 });
  assertEquals(await site.text("/a.txt", { "Accept-Encoding": "gzip" }), "alpha");
  assertEquals((await site.text("/p.shtml") + await site.text("/?archive")).includes("planted"), false);

  await site.write({ "a.txt": "ALPHA", "s.cgi": script("echo Y: x; echo") });
  await site.expect({ "/a.txt": 403, "/l": 403, "/s.cgi": 403 });
  await site.logs(/differs from its hash/);
  await write(site.root);
  await site.reload();
  await site.expect({ "/a.txt": 200, "/new.cgi": 200 });
});

Deno.test("a manifest is read with any encoding or line ending; a damaged one keeps the old one", async () => {
  await using site = await startSite({
    files: { a: "", b: "" },
    prepare: (root) => write(root),
    args: ["--manifest", "sums"],
  });
  for (const form of Object.values(savedForms(fs.readFileSync(site.path("../sums"), "utf8")))) {
    await site.write({ "../sums": form });
    assertStringIncludes(await site.reload(), "are reloaded");
    await site.expect({ "/a": 200, "/b": 200 });
  }
  await site.write({ "../sums": "abc  a\n" });
  assertStringIncludes(await site.reload(), "sums:1: expected a SHA-256");
});
