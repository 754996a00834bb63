export abstract class CacheItem {
  /** Bytes charged to the cache; 0 when the item is not in it. */
  cost = 0;
  older: CacheItem | undefined = undefined;
  newer: CacheItem | undefined = undefined;

  /** Called after eviction. The item must remove all other references to itself. */
  abstract evicted(): void;
}

/** A least-recently-used cache with a capacity in bytes. The items are their own list nodes. */
export class LruCache {
  used = 0;
  evictions = 0;
  private oldest: CacheItem | undefined = undefined;
  private newest: CacheItem | undefined = undefined;

  constructor(readonly capacity: number) {}

  /** Marks an item as just used, and adds to its cost. */
  use(item: CacheItem, addedCost: number): void {
    const cost = item.cost + addedCost;
    this.remove(item);
    item.cost = cost;
    item.older = this.newest;
    if (this.newest) this.newest.newer = item;
    else this.oldest = item;
    this.newest = item;
    this.used += cost;
    while (this.used > this.capacity) {
      const oldest = this.oldest!;
      this.remove(oldest);
      this.evictions++;
      oldest.evicted();
    }
  }

  remove(item: CacheItem): void {
    if (item.cost === 0) return;
    if (item.older) item.older.newer = item.newer;
    else this.oldest = item.newer;
    if (item.newer) item.newer.older = item.older;
    else this.newest = item.older;
    this.used -= item.cost;
    item.cost = 0;
    item.older = item.newer = undefined;
  }
}
