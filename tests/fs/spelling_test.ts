import { assert, assertEquals } from "@std/assert";
import { toByteString, toText } from "../../lib/platform/byte_string.ts";
import { tick } from "../../lib/platform/clock.ts";
import { LruCache } from "../../lib/base/lru_cache.ts";
import { ChangeWatcher } from "../../lib/fs/change_watcher.ts";
import { PathResolver } from "../../lib/fs/path_resolver.ts";
import { Entry } from "../../lib/fs/entry.ts";
import { canonicalEntry } from "../../lib/fs/spelling.ts";
import { eventually } from "../harness/waiting.ts";

const withoutIgnorables = (name) => name.replace(/[\u200c-\u200f\ufeff]/g, "");

/** How each file system compares names. */
const DISKS = {
  ext4: (name) => name,
  FAT: (name) => name.replace(/[. ]+$/, "").replace(/[a-zа-я]/g, (letter) => letter.toUpperCase()),
  APFS: (name) => name.normalize("NFD").toLowerCase(),
  "case-sensitive APFS": (name) => name.normalize("NFD"),
  "HFS+": (name) => withoutIgnorables(name).normalize("NFD").toLowerCase(),
};

/** The root of a mock disk that contains some files, and counts the calls to it. */
function diskWith(key, names, { shortNames = {}, readable = true } = {}) {
  const calls = [];
  const statOf = (kind, inode) => ({ kind, inode, mode: 0o755, size: 0, modified: 1, changed: 1, born: 0, device: 0 });
  const top = statOf("directory", -1n);
  const disk = {
    stat(path) {
      calls.push("stat");
      const index = names.findIndex((name) => key(name) === key(shortNames[path] ?? toText(path)));
      return path === "" ? top : index < 0 ? "ENOENT" : statOf("file", BigInt(index));
    },
    open() {
      calls.push("open");
      return readable ? { stat: top, names: () => [names.map(toByteString)], close() {} } : "EACCES";
    },
  };
  const root = new Entry({ disk, realPath: "", cache: new LruCache(1e6), changes: new ChangeWatcher() }, undefined, "");
  const resolver = new PathResolver({ isHidden: () => false, isPrivate: () => false });
  return { root, calls, serves: (name) => resolver.resolve(root, toByteString(`/${name}`)).kind === "file" };
}

const SPELLINGS = {
  "private": ["PRIVATE", "Private", "private.", "private ", "private. .", "pri\u200cvate", "\ufeffprivate"],
  "caf\u00e9": ["cafe\u0301", "CAF\u00c9"],
  "the\u0301": ["th\u00e9"],
  "секрет": ["Секрет", "СЕКРЕТ", "секрет."],
  "ßж": ["ßЖ"],
  "key": ["\u212aey"],
  "2026": ["2026.", "2026 ", "20\u200d26"],
  "1\u200c2": ["12"],
  "한": ["한".normalize("NFD")],
};

for (const [kind, key] of Object.entries(DISKS)) {
  Deno.test(`on a mock of ${kind}, a file is served only under its exact name`, () => {
    const { serves } = diskWith(key, Object.keys(SPELLINGS));
    assertEquals(Object.entries(SPELLINGS).flat(2).filter(serves), Object.keys(SPELLINGS));
  });
}

Deno.test("an 8.3 name is not served, and configured paths and links resolve to the on-disk name", () => {
  const { root, serves } = diskWith(DISKS.FAT, ["a~1", "20260101-report"], {
    shortNames: { "202601~1": "20260101-report" },
  });
  assertEquals(["202601~1", "a~1"].filter(serves), ["a~1"]);
  for (const name of ["202601~1", "20260101-REPORT."]) {
    assertEquals(canonicalEntry(root.child(name)).name, "20260101-report");
  }
});

Deno.test("a case-sensitive disk is probed once per name, and its directory is not read", () => {
  const { serves, calls } = diskWith(DISKS.ext4, ["index.html", "café", "2026"], { readable: false });
  calls.length = 0;
  assert(serves("index.html") && serves("index.html"));
  assertEquals(calls, ["stat", "stat"]);
  assert(serves("café") && serves("2026") && !calls.includes("open"));
});

Deno.test("names differing in case are each served; if ambiguous and unlistable, neither is", () => {
  assert(["a", "A"].every(diskWith(DISKS.ext4, ["a", "A"]).serves));
  assertEquals(["a", "A"].filter(diskWith(DISKS.FAT, ["a"], { readable: false }).serves), []);
});

Deno.test("changes are detected even if the directory's mtime does not change", async () => {
  const names = ["old"];
  const { serves } = diskWith(DISKS.FAT, names);
  assert(serves("old"));
  names.push("new");
  await eventually(() => (tick(), serves("new")));
  names[0] = "OLD";
  await eventually(() => (tick(), !serves("old")));
  assert(serves("OLD"));
});
