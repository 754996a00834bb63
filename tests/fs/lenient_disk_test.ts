// targets: deno executable node executable/h2 emulated

import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { assertEquals } from "@std/assert";
import { link, sparseFile, temporaryDirectory, writeTree } from "../harness/files.ts";
import { testWith } from "../harness/needs.ts";
import { startSite } from "../harness/site.ts";
import { diskSettles } from "../harness/waiting.ts";

function exfatCard(files) {
  const directory = temporaryDirectory({ "card/": "" });
  const [image, path] = [`${directory.path}/image`, `${directory.path}/card`];
  sparseFile(image, 8 << 20);
  execFileSync("mkfs.exfat", [image]);
  execFileSync("mount", ["-t", "exfat-fuse", "-o", "loop", image, path], { stdio: "ignore" });
  writeTree(path, files);
  return {
    path,
    [Symbol.dispose]() {
      using _ = directory;
      execFileSync("umount", ["--lazy", path]);
    },
  };
}

const NEEDS = ["root", "mkfs.exfat", "mount.exfat-fuse", "/dev/fuse", "/dev/loop-control"];

testWith(NEEDS, "on case-insensitive exFAT, no other spelling of a name bypasses a rule", async () => {
  using card = exfatCard({
    "private/x": "x",
    "notes.txt": "x",
    "closed": "x",
    "types": "",
    "Open/é": "x",
    "a.txt": "a",
  });
  await using site = await startSite({
    files: { "card": link(card.path), "shouted": link(`${card.path}/OPEN/É`) },
    config: `alias = "/c=${card.path}"  hide = /c/notes.txt  forbid = /c/closed  mime-types = "${card.path}/TYPES"
      follow-symlinks = true  location "/c/private/**" { access = "deny from all" }  location "/c/**" { write-access = "allow from all" }`,
  });
  await site.expect({ "/c/Open/%C3%A9": 200, "/shouted": 200, "/c/private/x": 403, "/c/closed": 403, "/c/types": 404 });
  await site.expect({ "/c/PRIVATE/x": 404, "/c/NOTES.TXT": 404, "/c/Closed": 403, "/c/Open/%C3%89": 404 });
  await site.expect({ "/card/a.txt": 200, "/card/A.TXT": 404 });
  for (const [path, status] of [["/c/A.TXT", 403], ["/c/PRIVATE/y", 403], ["/c/notes.txt.", 403], ["/c/New", 201]]) {
    assertEquals((await site.request("PUT", path, {}, "new")).status, status, path);
  }
  assertEquals((await site.request("MKCOL", "/c/Folder/")).status, 201);
  await site.expect({ "/c/New": 200, "/c/new": 404 });

  fs.renameSync(`${card.path}/Open`, `${card.path}/between`);
  fs.renameSync(`${card.path}/between`, `${card.path}/open`);
  await diskSettles();
  await site.expect({ "/c/Open/%C3%A9": 404, "/c/open/%C3%A9": 200 });
});
