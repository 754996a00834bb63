/** Decides how long a cached `stat` result stays valid. */

import type { ByteString } from "../platform/byte_string.ts";
import { clock } from "../platform/clock.ts";
import { Inotify } from "../platform/fs/inotify.ts";

/** A change must be visible to every request that arrives 2 ms after it. */
export const STAT_TTL_MS = 1.5;
/** Only changes that inotify misses take this long to show: a mount, or a write through a new hard link. */
const WATCHED_STAT_TTL_MS = 1000;
/** A watch costs the kernel a kilobyte. At this limit all are dropped, and busy directories are watched again. */
const MAX_WATCHES = 1024;

export class ChangeWatcher {
  /** The generation number of the inotify watch set. */
  generation = 1;
  /** The earliest expiry of the `stat` results used since the fast path last reset this field. */
  earliestExpiry = Infinity;
  private readonly inotify = new Inotify();
  private watchCount = 0;
  private currentVersion = 0;
  private polledAt = -Infinity;

  /** Increases after any change in any watched directory. Each name then needs one more `stat`, which is cheap. */
  version(): number {
    if (this.watchCount > 0 && clock.now - this.polledAt >= STAT_TTL_MS) {
      this.polledAt = clock.now;
      if (this.inotify.hasEvents()) this.currentVersion++;
    }
    return this.currentVersion;
  }

  /** Invalidates every cached `stat` result, so that the next request sees a change that the server made. */
  invalidateAll(): void {
    this.currentVersion++;
  }

  watch(directory: ByteString): boolean {
    if (this.watchCount === MAX_WATCHES) this.reset();
    const isWatched = this.inotify.watch(directory);
    if (isWatched) this.watchCount++;
    return isWatched;
  }

  reset(): void {
    this.inotify.close();
    this.watchCount = 0;
    this.generation++;
    this.currentVersion++;
  }
}

/** The lifetime of one cached `stat` result. */
export class Validity {
  private expiresAt = -Infinity;
  private version = 0;

  isValid(changes: ChangeWatcher): boolean {
    if (clock.now >= this.expiresAt || this.version !== changes.version()) return false;
    if (this.expiresAt < changes.earliestExpiry) changes.earliestExpiry = this.expiresAt;
    return true;
  }

  /** Call this before the `stat`, so that no later inotify event is missed. */
  renew(changes: ChangeWatcher, isWatched: boolean): void {
    this.version = changes.version();
    this.expiresAt = clock.now + (isWatched ? WATCHED_STAT_TTL_MS : STAT_TTL_MS);
    if (this.expiresAt < changes.earliestExpiry) changes.earliestExpiry = this.expiresAt;
  }

  /** Falls back to the short lifetime, for a file whose changes inotify may miss. */
  shorten(changes: ChangeWatcher): void {
    this.expiresAt = Math.min(this.expiresAt, clock.now + STAT_TTL_MS);
    if (this.expiresAt < changes.earliestExpiry) changes.earliestExpiry = this.expiresAt;
  }

  expire(): void {
    this.expiresAt = -Infinity;
  }
}
