// targets: deno executable node executable/h2

import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { link, savedForms, withMode } from "../../harness/files.ts";
import { passwordLine } from "../../harness/passwords.ts";
import { startSite } from "../../harness/site.ts";
import { eventually } from "../../harness/waiting.ts";

const args = ["--markdown"];

Deno.test("Markdown is served as a plain file until rendering is enabled", async () => {
  await using site = await startSite({ files: { "index.md": "# Index", "README.md": "# Marker" } });
  assertEquals(await site.text("/README.md"), "# Marker");
  const listing = await site.text("/");
  assert(listing.includes("Index of /") && !listing.includes("Marker"));
});

Deno.test("a Markdown file renders as a page that runs no script, and ?raw returns its source", async () => {
  const source = "# Q & </title>\n\n<script>alert(1)</script> [a](javascript:alert(1))\n\n| a |\n| - |\n| é |\n";
  const files = { "a.md": source, "<b>.markdown": "*text*", "private.md": withMode(0o600, "x") };
  await using site = await startSite({ files, args });
  const { text, headers } = await site.get("/a.md");
  assertEquals(headers.get("content-type"), "text/html; charset=utf-8");
  assertEquals(headers.get("accept-ranges"), null);
  assertMatch(headers.get("content-security-policy"), /^default-src 'none'(?!.*script-src)/);
  assertMatch(text, /<title>Q &amp; &lt;\/title&gt;<\/title>[^]*<td>é<\/td>/);
  assert(!text.includes("<script") && !text.includes("javascript:"));
  assertMatch(await site.text("/%3Cb%3E.markdown"), /<title>&lt;b&gt;.markdown<\/title>[^]*<em>text<\/em>/);
  const raw = await site.get("/a.md?raw");
  assertEquals(raw.text, source);
  assertMatch(raw.headers.get("content-type"), /^text\/(markdown|plain)/);
  assertEquals(await site.text("/a.md?raw-material"), text);
  await site.expect({ "/private.md": 403, "/private.md?raw": 403, "/none.md": 404 });
  assertEquals((await site.request("HEAD", "/a.md")).headers.get("content-length"), headers.get("content-length"));
});

Deno.test("a Markdown file is read with any encoding or line ending", async () => {
  const forms = Object.values(savedForms("# Café\n\ntext\n"));
  await using site = await startSite({ files: Object.fromEntries(forms.map((form, n) => [`${n}.md`, form])), args });
  for (const n of forms.keys()) assertStringIncludes(await site.text(`/${n}.md`), ">Café</h1>");
});

Deno.test("index.md is an index file, with lower priority than index.html", async () => {
  const files = { "a/index.md": "# A", "b/index.md": "# B", "b/index.html": "html" };
  await using site = await startSite({ files, args });
  assertStringIncludes(await site.text("/a/"), "<title>A</title>");
  assertEquals([await site.text("/a/?raw"), await site.text("/b/"), await site.status("/a")], ["# A", "html", 301]);
});

Deno.test("a README is shown under its listing, unless a request for it would be refused", async () => {
  await using site = await startSite({
    files: {
      "open/README.md": "# Marker",
      "lower/readme.md": "# Marker",
      "private/README.md": withMode(0o600, "# Marker"),
      "guarded/README.md": "# Marker",
      "hidden/README.md": link(".notes.md"),
      "hidden/.notes.md": "# Marker",
      "outside/README.md": link("../../notes.md"),
      "../notes.md": "# Marker",
      "../users": passwordLine("ann", "pw"),
    },
    config: `markdown = true\nlocation "/guarded/README.md" { password-file = users }`,
  });
  for (const name of ["open", "lower"]) {
    assertMatch(await site.text(`/${name}/`), /<\/table>\s*<article>\s*<h1.*Marker/);
  }
  for (const name of ["private", "guarded", "hidden", "outside"]) {
    const { status, text } = await site.get(`/${name}/`);
    assertEquals([name, status, text.includes("Marker")], [name, 200, false]);
  }
});

Deno.test("a changed Markdown file shows at once, and an unchanged one is 304", async () => {
  await using site = await startSite({ files: { "README.md": "*0*" }, args });
  for (let n = 1; n < 5; n++) {
    await site.write({ "README.md": `*${n}*` });
    for (const path of ["/README.md", "/"]) assertStringIncludes(await site.text(path), `<em>${n}</em>`);
  }
  await eventually(async () => {
    const { headers } = await site.get("/README.md");
    return await site.status("/README.md", { "If-None-Match": headers.get("etag") }) === 304;
  });
});

Deno.test("Markdown above 1 MiB is sent as its source", async () => {
  const most = "a".repeat(2 ** 20);
  await using site = await startSite({ files: { "most.md": most, "README.md": `${most}a` }, args });
  assert((await site.text("/most.md")).startsWith("<!doctype html>"));
  assert(await site.text("/README.md") === `${most}a`);
  assert(!(await site.text("/")).includes("<article>"));
});

Deno.test("a rendered page is stored in the cache only once", async () => {
  await using site = await startSite({ files: { "a.md": "*a* ".repeat(5000) }, args: [...args, "--status"] });
  const used = async () => JSON.parse(await site.text("/status/json")).cache.used;
  const { bytes } = await site.get("/a.md");
  await eventually(async () => (await site.get("/a.md"), await used() > bytes.length));
  for (let n = 0; n < 10; n++) await site.get("/a.md");
  assert(await used() < 5 * bytes.length);
});

Deno.test("concurrent requests for large files each get a complete response", async () => {
  const text = (word) => `Some *${word}*.\n\n`.repeat(20_000);
  await using site = await startSite({
    files: { "a.md": text("a"), "README.md": text("b") },
    config: "markdown = true",
  });
  const pages = await Promise.all(["/a.md", "/README.md", "/a.md", "/"].map((path) => site.text(path)));
  assertEquals(pages.map((page, n) => page.split(`<em>${"abab"[n]}</em>`).length - 1), Array(4).fill(20_000));
});
