import { assertStrictEquals } from "@std/assert";
import { LruCache } from "../../lib/base/lru_cache.ts";
import { ChangeWatcher } from "../../lib/fs/change_watcher.ts";
import { Entry } from "../../lib/fs/entry.ts";

Deno.test("a directory stays cached while more files than the cache's capacity are read from it", () => {
  const disk = { stat: (path) => path.includes("/") ? "ENOENT" : { kind: "directory", inode: 1n, mode: 0o755 } };
  const root = new Entry(
    { disk, realPath: "/nowhere", cache: new LruCache(10_000), changes: new ChangeWatcher() },
    undefined,
    "",
  );
  const directory = root.child("busy");
  for (let n = 0; n < 100; n++) root.child("busy").child(String(n));
  assertStrictEquals(root.child("busy"), directory);
});
