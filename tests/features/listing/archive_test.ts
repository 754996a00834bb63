// targets: deno executable node executable/h2

import { Buffer } from "node:buffer";
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { assert, assertEquals } from "@std/assert";
import { requestHead } from "../../harness/client.ts";
import { fifo, link, pattern, script, sparseFile, temporaryDirectory, withMode } from "../../harness/files.ts";
import { testWith } from "../../harness/needs.ts";
import { basic, passwordLine } from "../../harness/passwords.ts";
import { startSite } from "../../harness/site.ts";
import { eventually } from "../../harness/waiting.ts";

/** Extracts an archive with unzip. Maps each name to its content (one character per byte), or null for a directory. */
async function unpacked(site, path, headers) {
  const { status, bytes } = await site.get(path, headers);
  assertEquals(status, 200);
  using directory = temporaryDirectory({ "a.zip": bytes });
  const options = { cwd: directory.path, env: { LC_ALL: "C.UTF-8", PATH: Deno.env.get("PATH") }, encoding: "utf8" };
  execFileSync("unzip", ["-q", "-d", "out", "a.zip"], options);
  const lines = execFileSync("find", ["out", "-mindepth", "1", "-printf", "%y%P\\n"], options).split("\n").slice(0, -1);
  return Object.fromEntries(lines.map((line) => [
    line.slice(1),
    line[0] === "d" ? null : fs.readFileSync(`${directory.path}/out/${line.slice(1)}`, "latin1"),
  ]));
}

const names = async (...request) => Object.keys(await unpacked(...request)).sort();

testWith(["unzip"], "an archive unpacks to the same tree, with odd names and empty directories", async () => {
  const top = "it's é; (1)";
  const members = { "a#b?c%20 日本.txt": "odd", "-x": "", "in/deep/big": pattern(200_000).toString("latin1") };
  const files = Object.fromEntries(
    Object.entries(members).map(([name, text]) => [`${top}/${name}`, Buffer.from(text, "latin1")]),
  );
  await using site = await startSite({ files: { ...files, [`${top}/empty/`]: "", [`${top}/a\\..\\b`]: "b", "c": "" } });
  const path = `/${encodeURIComponent(top)}/?archive`;
  const expected = { ...members, "a_.._b": "b", "empty": null, "in": null, "in/deep": null };
  assertEquals(await unpacked(site, path), {
    [top]: null,
    ...Object.fromEntries(Object.entries(expected).map(([name, text]) => [`${top}/${name}`, text])),
  });
  const { headers } = await site.get(path);
  assertEquals(headers.get("content-type"), "application/zip");
  assertEquals(headers.get("content-disposition"), "attachment; filename*=UTF-8''it%27s%20%C3%A9%3B%20%281%29.zip");
});

testWith(["unzip"], "the archive of an empty directory contains that directory", async () => {
  await using site = await startSite({ files: { "empty/": "" } });
  assertEquals(await unpacked(site, "/empty/?archive"), { empty: null });
});

Deno.test("names that are not UTF-8 keep their bytes in an archive", async () => {
  const prepare = (root) =>
    execFileSync("sh", ["-c", `touch "$(printf 'a\\350')" "$(printf 'a\\351')"`], { cwd: root });
  await using site = await startSite({ prepare });
  const text = (await site.get("/?archive")).bytes.toString("latin1");
  execFileSync("sh", ["-c", "rm a*"], { cwd: site.root });
  assert(text.includes("files/a\xe8") && text.includes("files/a\xe9"));
});

testWith(["unzip"], "an archive contains only files that the client could fetch", async () => {
  await using site = await startSite({
    files: {
      "a": "a",
      "to-a": link("a"),
      ".dot": "x",
      ".git/config": "x",
      "to-dot": link(".dot"),
      "../secret": "x",
      "out": link("../secret"),
      "above": link(".."),
      "circle": link("."),
      "pipe": fifo,
      "private": withMode(0o600, "x"),
      "run.cgi": script("echo"),
      "to-script": link("run.cgi"),
      "guarded/.htpasswd": passwordLine("ann", "pw"),
      "guarded/b": "b",
      "to-guarded": link("guarded/b"),
      "denied/.htaccess": "deny from 0.0.0.0/0\n",
      "denied/c": "x",
      "indexed/index.html": "page",
      "indexed/unlinked": "x",
      "unlisted/d": "x",
      "kept/e": "x",
    },
    config: `location "/unlisted/**" { listing = false }\nlocation "/kept/**" { archive = false }`,
  });
  const open = ["a", "indexed", "indexed/index.html", "kept", "to-a", "unlisted"];
  const within = (list) => ["files", ...list.map((name) => `files/${name}`)].sort();
  assertEquals(await names(site, "/?archive"), within(open));
  assertEquals(await names(site, "/?archive", basic("ann", "wrong")), within(open));
  assertEquals(
    await names(site, "/?archive", basic("ann", "pw")),
    within([...open, "guarded", "guarded/b", "to-guarded"]),
  );
  await site.expect({ "/guarded/?archive": 401, "/unlisted/?archive": 403, "/kept/?archive": 403 });
  assertEquals(await site.text("/indexed/?archive"), "page");
  assert((await site.text("/")).includes("?archive") && !(await site.text("/kept/")).includes("?archive"));
});

Deno.test("a tree with more entries than max-tree-size is refused", async () => {
  const files = { "a/1": "", "a/2": "", "a/3": "", "b/1": "" };
  await using site = await startSite({ files, args: ["--max-tree-size", "3"] });
  for (let n = 0; n < 10; n++) await site.expect({ "/?archive": 403, "/a/?archive": 200 });
});

Deno.test("at most eight archives stream at once, and HEAD or a disconnect frees the slot", async () => {
  const prepare = (root) => sparseFile(`${root}/big/file`, 2 ** 30);
  await using site = await startSite({ files: { "big/": "", "small/a": "a" }, prepare });
  for (let n = 0; n < 10; n++) assertEquals((await site.request("HEAD", "/big/?archive")).status, 200);
  {
    using clients = new DisposableStack();
    for (let n = 0; n < 8; n++) {
      const client = clients.use(await site.connect());
      await client.send(requestHead("GET", "/big/?archive"));
      assertEquals((await client.head()).status, 200);
    }
    assertEquals(await site.status("/small/?archive"), 503);
  }
  await eventually(async () => await site.status("/small/?archive") === 200);
});
