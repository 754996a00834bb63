// targets: deno executable node executable/h2

import fs from "node:fs";
import { assert, assertEquals, assertMatch } from "@std/assert";
import { openBrowser } from "../../harness/browser.ts";
import { fifo, link, script, withMode } from "../../harness/files.ts";
import { testWith } from "../../harness/needs.ts";
import { startSite } from "../../harness/site.ts";
import { execute } from "../../harness/tavi.ts";

const list = async (site, path) => JSON.parse(await site.text(path, { Accept: "application/json" }));
const names = async (site, path) => (await list(site, path)).map(({ name }) => name);

Deno.test("a listing has directories first, and sorts by name, size or date", async () => {
  const files = { "b10": "1", "B9": "333", "a": "22", "z/": "" };
  const prepare = (root) => ["B9", "b10", "a"].forEach((name, n) => fs.utimesSync(`${root}/${name}`, n, n));
  await using site = await startSite({ files, prepare });
  assertEquals(await names(site, "/"), ["z", "a", "B9", "b10"]);
  assertEquals(await names(site, "/?sort=size&order=desc"), ["z", "B9", "a", "b10"]);
  assertEquals(await names(site, "/?sort=date"), ["z", "B9", "b10", "a"]);
  assertEquals((await list(site, "/"))[1], {
    name: "a",
    href: "a",
    type: "file",
    size: 2,
    modified: "1970-01-01T00:00:02.000Z",
  });
  const { headers } = await site.get("/", { Accept: "text/html, application/json;q=0.9" });
  assertEquals([headers.get("content-type"), headers.get("vary")], [
    "text/html; charset=utf-8",
    "Accept, Accept-Encoding",
  ]);
});

Deno.test("a listing omits entries that a request would be refused for", async () => {
  await using site = await startSite({
    files: {
      "a": "a",
      "to-a": link("a"),
      ".dot": "x",
      "to-dot": link(".dot"),
      "out": link("/etc"),
      "broken": link("none"),
      "pipe": fifo,
      "private": withMode(0o600, "x"),
      "run.sh": script(""),
      "unlisted/": withMode(0o711),
      "indexed/index.html": "x",
      "indexed/": withMode(0o711),
    },
  });
  assertEquals(await names(site, "/"), ["indexed", "a", "to-a"]);
});

Deno.test("other clients are answered while a huge directory is listed", async () => {
  const prepare = (root) => execute(["sh", "-c", "seq 30000 | xargs touch"], { cwd: `${root}/huge` });
  await using site = await startSite({ files: { "huge/": "", "a": "a" }, prepare, args: ["--no-access-log"] });
  using other = await site.connect();
  let listed;
  let answered = 0;
  const listing = names(site, "/huge/").then((names) => listed = names);
  for (; !listed; answered++) await other.request("GET", "/a");
  await listing;
  assert(listed.length === 30000 && listed.every((name, n) => name === String(n + 1)));
  assert(answered > 20, `${answered} answers`);
  using old = await site.connect();
  await old.send("GET /huge/ HTTP/1.0\r\nConnection: keep-alive\r\n\r\n");
  assertMatch((await old.reply()).text, /href="30000"[^]*<\/html>\n$/);
});

Deno.test("an error page reflects nothing from the request", async () => {
  await using site = await startSite();
  const { text, headers } = await site.get("/<script>marker");
  assert(text.includes("404") && !text.includes("marker") && headers.has("content-security-policy"));
});

testWith(["chromium"], "in Chromium, names stay text, every link works, and a phone needs no scrolling", async () => {
  const odd = [
    "<img src=x onerror=alert(1)>.txt",
    "javascript:alert(1).txt",
    "a#b?c%20 é.txt",
    `${"long".repeat(50)}.txt`,
  ];
  const files = Object.fromEntries(odd.map((name) => [`<b>&"/in/${name}`, name]));
  await using site = await startSite({ files });
  await using browser = await openBrowser({ viewport: { width: 360, height: 640 } });
  const { page } = browser;
  const elsewhere = [];
  page.on("request", (request) => request.url().startsWith(site.url) || elsewhere.push(request.url()));
  const click = (name) => page.getByRole("link", { name, exact: true }).click();
  await page.goto(site.url);
  await click('<b>&"');
  await click("in");
  await page.waitForURL(/in\/$/);
  assertEquals(await page.title(), 'Index of /<b>&"/in/');
  assertEquals(await page.evaluate("document.documentElement.scrollWidth"), 360);
  for (const name of odd) {
    await click(name);
    assertEquals(await page.locator("pre").textContent(), name);
    await page.goBack();
  }
  await click("Size");
  await page.waitForURL(/sort=size/);
  assertEquals(await page.locator("tbody a").nth(1).textContent(), odd[3]);
  await click("Home");
  await page.waitForURL(`${site.url}/`);
  assertEquals(elsewhere, []);
});
