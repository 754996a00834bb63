/** The response cache's storage: an LRU cache with a size limit in bytes. */

import { CacheItem, LruCache } from "../../base/lru_cache.ts";
import type { CoreSettings } from "../../config/core_settings.ts";
import type { Reply } from "../../http/reply.ts";
import { type ByteString, ownCopy } from "../../platform/byte_string.ts";

const MAX_VARIANTS = 8;
/** A page's includes are stored under the page's URL. */
const MAX_ENTRIES_PER_URL = 64;
const MAX_REMEMBERED_REMOVALS = 256;
const OVERHEAD = 1024;

/** What to invalidate: a list of keys, or all keys with a prefix. */
export type Removal = { readonly keys: readonly string[] } | { readonly keyStart: string };

/** Everything that selects a stored response. */
export interface Selector {
  /** The URL that the client asked for. */
  readonly key: string;
  /** Which script or backend answers, and for which listener and rewritten URL. */
  readonly source: string;
  /** Compared by identity: each host and location has its own. */
  readonly settings: CoreSettings;
  /** A request header, as the script or backend receives it. */
  header(lowerCaseName: string): ByteString | undefined;
}

export interface StoredResponse {
  readonly reply: Reply & { readonly body: Uint8Array };
  /** The request headers that Vary names, with their values. */
  readonly varied: readonly (readonly [string, ByteString | undefined])[];
  /** When its age was 0, and when it becomes stale, on the monotonic clock. */
  readonly bornAt: number;
  readonly expiresAt: number;
}

class CacheEntry extends CacheItem {
  constructor(
    readonly source: string,
    readonly settings: CoreSettings,
    readonly response: StoredResponse,
    override readonly evicted: () => void,
  ) {
    super();
  }

  hasSourceOf({ source, settings }: Selector): boolean {
    return this.source === source && this.settings === settings;
  }

  matches(selector: Selector): boolean {
    return this.hasSourceOf(selector) && this.response.varied.every(([name, value]) => selector.header(name) === value);
  }
}

export class CacheStore {
  /** Incremented by each invalidation. */
  version = 0;
  private readonly budget: LruCache;
  /** By key, newest first. */
  private readonly entries = new Map<string, CacheEntry[]>();
  /** The version at which a key was last invalidated. `allRemovedAt` applies to all other keys. */
  private readonly removedAt = new Map<string, number>();
  private allRemovedAt = 0;

  constructor(capacity: number) {
    this.budget = new LruCache(capacity);
  }

  /** The newest response that matches, fresh or not. */
  find(selector: Selector): StoredResponse | undefined {
    const entry = this.entries.get(selector.key)?.find((entry) => entry.matches(selector));
    if (entry) this.budget.use(entry, 0);
    return entry?.response;
  }

  /** `version` is the store's version when the request was sent. A response invalidated since then is not stored. */
  add(selector: Selector, response: StoredResponse, version: number): void {
    if ((this.removedAt.get(selector.key) ?? this.allRemovedAt) > version) return;
    this.removeMatches(selector);
    const [key, source] = [ownCopy(selector.key), ownCopy(selector.source)];
    const others = this.entries.get(key) ?? [];
    const surplus = others.filter((entry) => entry.hasSourceOf(selector))[MAX_VARIANTS - 1] ??
      others[MAX_ENTRIES_PER_URL - 1];
    if (surplus) this.remove(surplus);
    const entry = this.newEntry(key, source, selector.settings, response);
    this.entries.set(key, [entry, ...this.entries.get(key) ?? []]);
    const { reply: { headers, body }, varied } = response;
    this.budget.use(entry, OVERHEAD + key.length + source.length + body.length + [...headers, ...varied].join().length);
  }

  /** Separate from `add`, so that the closure cannot keep a request alive. */
  private newEntry(key: string, source: string, settings: CoreSettings, response: StoredResponse): CacheEntry {
    const entry: CacheEntry = new CacheEntry(source, settings, response, () => {
      const left = this.entries.get(key)!.filter((other) => other !== entry);
      if (left.length > 0) this.entries.set(key, left);
      else this.entries.delete(key);
    });
    return entry;
  }

  removeMatches(selector: Selector): void {
    for (const entry of this.entries.get(selector.key) ?? []) if (entry.matches(selector)) this.remove(entry);
  }

  removeAll(removal: Removal): void {
    this.version++;
    if ("keys" in removal && this.removedAt.size < MAX_REMEMBERED_REMOVALS) {
      for (const key of removal.keys) this.removedAt.set(ownCopy(key), this.version);
    } else {
      this.removedAt.clear();
      this.allRemovedAt = this.version;
    }
    const keys = "keys" in removal
      ? removal.keys
      : [...this.entries.keys()].filter((key) => key.startsWith(removal.keyStart));
    for (const key of keys) this.entries.get(key)?.forEach((entry) => this.remove(entry));
  }

  private remove(entry: CacheEntry): void {
    this.budget.remove(entry);
    entry.evicted();
  }
}
