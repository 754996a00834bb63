// targets: deno executable node executable/h2

import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { assert, assertEquals } from "@std/assert";
import { sparseFile, temporaryDirectory, writeTree } from "../../harness/files.ts";
import { testWith } from "../../harness/needs.ts";
import { startShare } from "../../harness/share.ts";
import { diskSettles } from "../../harness/waiting.ts";

const stored = (colour) => `{"version":1,"properties":{"{urn:x}c":"<c xmlns=\\"urn:x\\">${colour}</c>"}}`;
const FILES = {
  "from/a": "alpha",
  "from/.tavi-properties/a": stored("red"),
  "from/.tavi-properties/.self": stored("green"),
  "to/b": "beta",
  "to/.tavi-properties/b": stored("blue"),
  "bare/c": "gamma",
};
const BODIES = {
  PUT: "new",
  PROPPATCH: '<propertyupdate xmlns="DAV:"><set><prop><c xmlns="urn:x">pink</c></prop></set></propertyupdate>',
  LOCK: '<lockinfo xmlns="DAV:"><lockscope><shared/></lockscope><locktype><write/></locktype></lockinfo>',
};
const REQUESTS = [
  ...["MOVE", "COPY"].flatMap((method) =>
    [
      "/from/a /bare/new",
      "/from/a /bare/c",
      "/from/a /to/b",
      "/bare/c /to/b",
      "/from/ /to/",
      "/from/ /to/b",
      "/from/a /to",
    ]
      .map((ends) => `${method} ${ends}`)
  ),
  ...[
    "PUT /to/b",
    "PUT /to/new",
    "MKCOL /new",
    "PROPPATCH /bare/c",
    "PROPPATCH /to/b",
    "DELETE /from/a",
    "DELETE /from/",
  ],
  "LOCK /locked",
];

function mounted(...words) {
  const directory = temporaryDirectory();
  execFileSync("mount", [...words, directory.path]);
  return {
    path: directory.path,
    [Symbol.dispose]() {
      using _ = directory;
      execFileSync("umount", ["--lazy", directory.path]);
    },
  };
}

const startOn = (path) => startShare({ prepare: (root) => (fs.rmdirSync(root), fs.symlinkSync(path, root)) });

/** Every name, including hidden ones, with its content. */
function contentOf(path) {
  return Object.fromEntries(
    fs.readdirSync(path, { recursive: true }).map((name) => [
      name,
      fs.statSync(`${path}/${name}`).isFile() ? fs.readFileSync(`${path}/${name}`, "utf8") : "a directory",
    ]),
  );
}

/** Writes files until the disk is full, and then deletes some. */
function fill(path, piece, left) {
  let count = 0;
  try {
    for (;; count++) fs.writeFileSync(`${path}/${count}`, piece);
  } catch (error) {
    assertEquals(error.code, "ENOSPC");
  }
  for (let n = 0; n <= left; n++) fs.rmSync(`${path}/${count - n}`, { force: true });
}

for (const [lack, options, piece] of [["blocks", "size=64k", "x"], ["inodes", "nr_inodes=24", ""]]) {
  testWith(["root", "mount"], `however few ${lack} are left, a change is atomic`, async () => {
    using disk = mounted("-t", "tmpfs", "-o", `${options},mode=755`, "tmpfs");
    const [root, filler] = [`${disk.path}/www`, `${disk.path}/filler`];
    fs.mkdirSync(root);
    await using site = await startOn(root);

    async function attempt(request, left) {
      for (const name of fs.readdirSync(root)) fs.rmSync(`${root}/${name}`, { recursive: true });
      fs.rmSync(filler, { recursive: true, force: true });
      writeTree(root, { ...FILES, "../filler/": "" });
      if (left !== undefined) fill(filler, piece, left);
      await diskSettles();
      const [before, [method, path, destination]] = [contentOf(root), request.split(" ")];
      const { status, headers } = await site.request(
        method,
        path,
        destination && { Destination: destination },
        BODIES[method],
      );
      if (headers.has("lock-token")) await site.request("UNLOCK", path, { "Lock-Token": headers.get("lock-token") });
      return { status, before, after: contentOf(root) };
    }

    for (const request of REQUESTS) {
      const whole = await attempt(request);
      assert(whole.status < 300, request);
      for (let left = 0, status = 507; status === 507; left++) {
        assert(left < 10 && (left === 0 || !request.startsWith("DELETE")), request);
        const found = await attempt(request, left);
        status = found.status;
        const expected = status === 507 ? [507, found.before] : [whole.status, whole.after];
        assertEquals([status, found.after], expected, `${request} with ${left} left`);
      }
    }
  });
}

testWith(["root", "mkfs.ext4", "/dev/loop-control"], "DELETE works where a directory has no room to grow", async () => {
  using images = temporaryDirectory();
  sparseFile(`${images.path}/image`, 1 << 20);
  execFileSync("mkfs.ext4", ["-q", "-b", "1024", "-N", "256", "-m", "0", "-O", "^has_journal", `${images.path}/image`]);
  using disk = mounted("-o", "loop", `${images.path}/image`);
  writeTree(disk.path, { "www/file": "x", "www/tree/a": "x", "www/tree/b": "x" });
  execFileSync("sh", [
    "-c",
    'cat /dev/zero > "$0/filler"; sync -f "$0"; while echo >> "$0/$((n += 1))"; do :; done; :',
    disk.path,
  ], { stdio: "ignore" });
  execFileSync("sh", ["-c", 'while ln "$0/file" "$0/link$((n += 1))"; do :; done', `${disk.path}/www`], {
    stdio: "ignore",
  });
  await using site = await startOn(`${disk.path}/www`);
  await site.answers({ "MOVE /file /a-longer-name-than-before": 507, "DELETE /link1": 204, "DELETE /tree/": 204 });
  await site.expect({ "/file": 200, "/link1": 404, "/tree/": 404 });
});

testWith(["root", "mount"], "a MOVE to another disk keeps the properties, or changes nothing", async () => {
  using disk = mounted("-t", "tmpfs", "-o", "mode=755", "tmpfs");
  writeTree(disk.path, { ...FILES, "other/": "" });
  const other = `${disk.path}/other`;
  execFileSync("mount", ["-t", "tmpfs", "-o", "size=8k,mode=755", "tmpfs", other]);
  fs.writeFileSync(`${other}/filler`, "x");
  await using site = await startOn(disk.path);
  const before = contentOf(disk.path);
  await site.answers({ "MOVE /from/a /other/a": 507 });
  assertEquals(contentOf(disk.path), before);
  await site.answers({ "DELETE /other/filler": 204, "MOVE /from/a /other/a": 201 });
  assertEquals(contentOf(other), {
    "a": "alpha",
    ".tavi-properties": "a directory",
    ".tavi-properties/a": stored("red"),
  });
  assertEquals(contentOf(site.path("from")), {
    ".tavi-properties": "a directory",
    ".tavi-properties/.self": stored("green"),
  });
});
