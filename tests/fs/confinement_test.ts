// targets: deno executable node executable/h2 emulated

import fs from "node:fs";
import { assert, assertEquals } from "@std/assert";
import { fifo, link, pattern, script, withMode, writeTree } from "../harness/files.ts";
import { testWith } from "../harness/needs.ts";
import { startSite } from "../harness/site.ts";
import { Process } from "../harness/tavi.ts";
import { diskSettles } from "../harness/waiting.ts";

const outside = { "../secret.txt": "SECRET", "../www-old/secret.txt": "SECRET" };

Deno.test("no spelling of a path escapes the document root", async () => {
  await using site = await startSite({ files: { ...outside, "dir/a.txt": "a" } });
  await site.expect({
    "/../secret.txt": 400,
    "/dir/../../secret.txt": 400,
    "/%2e%2e/secret.txt": 400,
    "/.%2E%2fsecret.txt": 400,
    "//../www-old/secret.txt": 400,
    "/%252e%252e/secret.txt": 404,
    "/%c0%ae%c0%ae/secret.txt": 404,
    "/..\\secret.txt": 404,
    "/dir/a.txt%00.png": 400,
    "/dir/%": 400,
    "/dir/%zz": 400,
    "/dir%2fa.txt": 404,
    [`/${site.path("../secret.txt")}`]: 404,
    "//dir//./x/../a.txt": 200,
    "/dir/a.txt/": 404,
    "/dir/a.txt/x": 404,
    [`/${"x".repeat(300)}`]: 404,
    [`/${"x/".repeat(3000)}`]: 404,
  });
});

const links = {
  ...outside,
  "dir/a.txt": "a",
  "near": link("dir/a.txt"),
  "dir/up": link(".."),
  "round": link("../www/dir"),
  "../alias": link("www"),
  "by-alias": link("../alias/dir/a.txt"),
  "out": link("../secret.txt"),
  "sibling": link("../www-old"),
  "two-steps": link("sibling/secret.txt"),
  "nowhere-out": link("../none"),
  "nowhere": link("none"),
  "loop": link("pool"),
  "pool": link("loop"),
  "top": link("/"),
};
const prepare = (root) =>
  writeTree(root, { "absolute": link(`${root}/dir`), "prefix": link(`${root}-old/secret.txt`) });

Deno.test("symlinks are followed while they stay inside the document root", async () => {
  await using site = await startSite({ files: links, prepare });
  await site.expect({ "/near": 200, "/dir/up/dir/up/near": 200, "/round/a.txt": 200, "/absolute/a.txt": 200 });
  await site.expect({ "/by-alias": 200, "/nowhere": 404, "/loop": 403, "/loop/x": 403 });
  await site.expect({ "/out": 403, "/sibling/": 403, "/sibling/secret.txt": 403, "/two-steps": 403, "/prefix": 403 });
  await site.expect({ "/nowhere-out": 403, "/top/etc/passwd": 403, [`/top${site.root}/dir/a.txt`]: 403 });
  await site.logs(/GET \/out: 403, a link that leaves the root; --follow-symlinks/);
});

Deno.test("--follow-symlinks allows outside targets, but not dot files or devices", async () => {
  const files = { ...links, "../.ssh/key": "key", "key": link("../.ssh/key"), "zero": link("/dev/zero") };
  await using site = await startSite({ files, prepare, args: ["--follow-symlinks"] });
  await site.expect({ "/out": 200, "/sibling/": 200, "/two-steps": 200, "/prefix": 200, "/near": 200 });
  await site.expect({ "/loop": 403, "/key": 404, "/zero": 403, "/nowhere-out": 404, "/../secret.txt": 400 });
});

Deno.test("dot files are hidden by any name that leads to them", async () => {
  const files = {
    ".env": "x",
    ".git/config": "x",
    ".well-known/security.txt": "x",
    ".well-known/.inner": "x",
    ".well-known-not/a": "x",
    "dir/.well-known/a": "x",
    "env": link(".env"),
    "git": link(".git"),
    "a.txt": "a",
    ".alias": link("a.txt"),
  };
  await using site = await startSite({ files });
  await site.expect({
    "/.env": 404,
    "/%2eenv": 404,
    "/.git": 404,
    "/.git/config": 404,
    "/env": 404,
    "/git/config": 404,
  });
  await site.expect({ "/git/": 404, "/.alias": 404, "/.well-known/.inner": 404, "/.well-known-not/a": 404 });
  await site.expect({ "/dir/.well-known/a": 404, "/.well-known/security.txt": 200, "/.well-known/../.env": 404 });
});

Deno.test("the server's own files are hidden: linked, replaced or rotated", async () => {
  const files = {
    "my.conf": "access-log = access.log\npid-file = pid\n",
    "soft": link("my.conf"),
    "access.log.1.gz": "x",
  };
  const prepare = (root) => fs.linkSync(`${root}/my.conf`, `${root}/hard`);
  await using site = await startSite({ files, prepare, args: ["-f", "www/my.conf", "--any-mode"] });
  await site.expect({
    "/my.conf": 404,
    "/soft": 404,
    "/hard": 404,
    "/access.log": 404,
    "/access.log.1.gz": 404,
    "/pid": 404,
  });
  assertEquals(await site.text("/", { Accept: "application/json" }), "[\n]\n");
  await site.remove("my.conf");
  await site.write({ "my.conf": "new", "other.conf": "other" });
  await site.expect({ "/my.conf": 404, "/other.conf": 200 });
});

const modes = {
  "private.txt": withMode(0o640, "x"),
  "run.sh": script("secret"),
  "program": withMode(0o755, "\x7fELF..."),
  "from-fat.html": withMode(0o755, "<p>"),
  "unlisted/a": "a",
  "unlisted/": withMode(0o711),
  "closed/a": "a",
  "closed/": withMode(0o750),
  "into-closed": link("closed/a"),
};
const sameUser = ["-u", String(Deno.uid())];

Deno.test("only world-readable files that are not programs are served, and the log says why", async () => {
  await using site = await startSite({ files: modes, args: sameUser });
  await site.expect({ "/private.txt": 403, "/run.sh": 403, "/program": 403, "/from-fat.html": 200 });
  await site.expect({
    "/unlisted/": 403,
    "/unlisted/a": 200,
    "/closed/a": 403,
    "/closed/none": 403,
    "/into-closed": 403,
  });
  assertEquals(await site.status("/run.sh", { "Range": "bytes=2-", "If-None-Match": "*" }), 403);
  await site.logs(/private.txt: 403, it is not world-readable[^]*run.sh: 403, it is a program/);
});

Deno.test("--any-mode disables the file permission checks", async () => {
  await using site = await startSite({ files: modes, args: ["--any-mode", ...sameUser] });
  await site.expect({ "/private.txt": 200, "/run.sh": 200, "/unlisted/": 200, "/closed/a": 200, "/into-closed": 200 });
});

Deno.test("a FIFO never blocks the server, in any role", async () => {
  const files = { "pipe": fifo, "dir/index.html": fifo, "a.txt": "a", "a.txt.gz": fifo };
  await using site = await startSite({ files });
  await site.expect({ "/pipe": 403, "/dir/": 403, "/a.txt": 200, "/": 200 }, { "Accept-Encoding": "gzip" });
});

/** Swaps each pair of names atomically, as fast as it can. */
const SWAPPER = `
import ctypes, sys
rename = ctypes.CDLL(None).renameat2
while True:
    for a, b in zip(sys.argv[1::2], sys.argv[2::2]): rename(-100, a.encode(), -100, b.encode(), 2)`;

testWith(["python3"], "a symlink or a FIFO that is swapped in during requests is never served", async () => {
  const [open, secret] = ["public".repeat(9000), "SECRET".repeat(9000)];
  const files = {
    "../away/small": "SECRET",
    "../away/large": secret,
    "../away/SECRET": "",
    "dir/small": "public",
    "dir/large": open,
    "dir-link": link("../away"),
    "file": open,
    "file-link": link("../away/large"),
    "plain": open,
    "pipe": fifo,
  };
  await using site = await startSite({ files, args: ["-l", "none"] });
  const names = ["dir", "dir-link", "file", "file-link", "plain", "pipe"];
  await using _ = new Process(["python3", "-c", SWAPPER, ...names], { cwd: site.root });
  using client = await site.connect();
  const counts = { 200: 0, 403: 0 };
  for (let n = 0; counts[200] < 500 || counts[403] < 500; n++) {
    const { status, text } = await client.request(
      "GET",
      ["/dir/small", "/dir/large", "/dir/", "/file", "/plain"][n % 5],
    );
    assert(!text.includes("SECRET") && [200, 403, 503].includes(status), `${status} ${text.slice(0, 50)}`);
    counts[status]++;
  }
});

Deno.test("a change on the disk takes effect within 2 ms, however the file was cached", async () => {
  await using site = await startSite({ files: { "dir/a.txt": "00", ...outside } });
  using client = await site.connect();
  for (let n = 10; n < 60; n++) {
    fs.writeFileSync(site.path("dir/a.txt"), String(n));
    fs.utimesSync(site.path("dir/a.txt"), 1000, 1000);
    await diskSettles();
    assertEquals((await client.request("GET", "/dir/a.txt")).text, String(n));
  }
  for (
    const [name, mode, status] of [["dir/a.txt", 0o600, 403], ["dir/a.txt", 0o644, 200], ["dir", 0o700, 403], [
      "dir",
      0o755,
      200,
    ]]
  ) {
    fs.chmodSync(site.path(name), mode);
    await diskSettles();
    await site.expect({ "/dir/a.txt": status });
  }
  fs.renameSync(site.path("dir"), site.path("../moved"));
  await site.write({ "dir": link("../moved") });
  await site.expect({ "/dir/a.txt": 403, "/new": 404 });
  await site.write({ "new": "x" });
  await site.expect({ "/new": 200 });
});

Deno.test("a replaced document root is served with its new content", async () => {
  await using site = await startSite({ files: { "a.txt": "old", "../release/a.txt": "linked" } });
  assertEquals(await site.text("/a.txt"), "old");
  await site.remove(".");
  await site.expect({ "/a.txt": 404 });
  await site.write({ "a.txt": "new" });
  assertEquals(await site.text("/a.txt"), "new");
  await site.remove(".");
  await site.write({ "../www": link("release") });
  assertEquals(await site.text("/a.txt"), "linked");
});

Deno.test("files are served correctly with a small cache, or none", async () => {
  const files = Object.fromEntries(Array.from({ length: 40 }, (_, n) => [`d${n % 4}/${n}.txt`, pattern(100 * n)]));
  for (const size of ["0", "8k"]) {
    await using site = await startSite({ files, args: ["--cache-size", size] });
    using client = await site.connect();
    for (const name of [...Object.keys(files), ...Object.keys(files)]) {
      assert((await client.request("GET", `/${name}`)).bytes.equals(files[name]));
    }
  }
});
