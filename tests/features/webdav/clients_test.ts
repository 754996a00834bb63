// targets: deno executable node executable/h2

import fs from "node:fs";
import { assertEquals } from "@std/assert";
import { temporaryDirectory } from "../../harness/files.ts";
import { testWith } from "../../harness/needs.ts";
import { passwordLine } from "../../harness/passwords.ts";
import { startShare } from "../../harness/share.ts";
import { execute } from "../../harness/tavi.ts";

const ODD = ["a b.txt", "100%.txt", "q?#&;+=.txt", "<é>'\"日本.txt", "d ir/[x]/%41", "back\\slash", "empty"];
const tree = (prefix) => Object.fromEntries(ODD.map((name) => [prefix + name, name === "empty" ? "" : name]));
const contents = (root) => ODD.map((name) => fs.readFileSync(`${root}/${name}`, "utf8"));

testWith(["litmus"], "all five suites of litmus pass, with a password and without a warning", async () => {
  await using site = await startShare({
    files: { "../writers": passwordLine("ann", "a") },
    writers: ["--write-password-file", "writers"],
  });
  using directory = temporaryDirectory();
  const { stdout } = await execute(["litmus", "-k", `${site.url}/`, "ann", "a"], { cwd: directory.path });
  assertEquals(stdout.match(/\d+ failed|WARNING|skipped/g), Array(5).fill("0 failed"), stdout);
});

testWith(["rclone"], "rclone syncs a tree with odd names up, after a change, and down", async () => {
  await using site = await startShare();
  using local = temporaryDirectory({ ...tree("up/"), "up/gone": "x", "rclone.conf": "" });
  async function sync(from, to) {
    const words = ["rclone", "--config", "rclone.conf", "--webdav-url", site.url, "--retries", "1", "sync", from, to];
    const { status, stderr } = await execute(words, { cwd: local.path });
    assertEquals(status, 0, stderr);
  }
  await sync("up", ":webdav:t");
  fs.rmSync(`${local.path}/up/gone`);
  await sync("up", ":webdav:t");
  await sync(":webdav:t", "down");
  assertEquals(contents(site.path("t")), contents(`${local.path}/up`));
  assertEquals(contents(`${local.path}/down`), contents(`${local.path}/up`));
  assertEquals(fs.existsSync(site.path("t/gone")), false);
});

testWith(["cadaver"], "cadaver puts, locks, moves and gets files with odd names", async () => {
  await using site = await startShare();
  const names = ["a b.txt", "100% é.txt", "q&;+=.txt"];
  using local = temporaryDirectory(Object.fromEntries(names.map((name) => [`up/${name}`, name])));
  const input = [
    "mkcol 'd ir'",
    "cd 'd ir'",
    "lcd up",
    "mput *",
    "lock 'a b.txt'",
    "unlock 'a b.txt'",
    "cd ..",
    "move 'd ir' moved",
    "cd moved",
    "lcd ..",
    "mget *",
    "quit\n",
  ];
  const { stdout } = await execute(["env", "LC_ALL=C.UTF-8", "cadaver", `${site.url}/`], {
    cwd: local.path,
    input: input.join("\n"),
  });
  assertEquals(stdout.includes("failed"), false, stdout);
  assertEquals(names.map((name) => site.read(`moved/${name}`)), names);
  assertEquals(names.map((name) => fs.readFileSync(`${local.path}/${name}`, "utf8")), names);
});
