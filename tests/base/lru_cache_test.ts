import { assertEquals } from "@std/assert";
import { CacheItem, LruCache } from "../../lib/base/lru_cache.ts";

Deno.test("the least recently used item is evicted first, and the size limit is never exceeded", () => {
  const gone = [];
  const item = (name) => Object.assign(new CacheItem(), { evicted: () => gone.push(name) });
  const cache = new LruCache(30);
  const [a, b, c, d] = [..."abcd"].map(item);
  for (const each of [a, b, c]) cache.use(each, 10);
  cache.use(a, 0);
  cache.use(d, 15);
  assertEquals([gone, cache.used], [["b", "c"], 25]);
  cache.use(d, 100);
  assertEquals([gone, cache.used], [["b", "c", "a", "d"], 0]);
});
