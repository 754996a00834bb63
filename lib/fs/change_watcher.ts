/** Tells for how long a look at the disk may be believed. */

import type { ByteString } from "../platform/byte_string.ts";
import { clock } from "../platform/clock.ts";
import { Inotify } from "../platform/fs/inotify.ts";

/** A change must hold for every request that comes 2 ms after it. */
export const STAT_TTL_MS = 1.5;
/** In a watched directory, only what the kernel does not report waits so long: a mount, or a write by a new hard link. */
const WATCHED_STAT_TTL_MS = 1000;
/** Each costs the kernel a kilobyte. Past this number we start over, with the directories that are busy then. */
const MAX_WATCHES = 1024;

export class ChangeWatcher {
  /** Stands for the present set of watches. */
  watches = 1;
  /** The earliest time at which one of the looks that were relied on runs out. Whoever wants to know resets it first. */
  earliestExpiry = Infinity;
  private readonly inotify = new Inotify();
  private count = 0;
  private current = 0;
  private askedAt = -Infinity;

  /** Differs after any change in any watched directory. That makes each name be looked at once more, which is cheap. */
  version(): number {
    if (this.count > 0 && clock.now - this.askedAt >= STAT_TTL_MS) {
      this.askedAt = clock.now;
      if (this.inotify.hasNews()) this.current++;
    }
    return this.current;
  }

  /** For a change of our own, which the very next request must see. */
  invalidateAll(): void {
    this.current++;
  }

  watch(directory: ByteString): boolean {
    if (this.count === MAX_WATCHES) this.forget();
    const isWatched = this.inotify.watch(directory);
    if (isWatched) this.count++;
    return isWatched;
  }

  forget(): void {
    this.inotify.close();
    this.count = 0;
    this.watches++;
    this.current++;
  }
}

/** When a look was made, and until when it holds. */
export class Validity {
  private until = -Infinity;
  private version = 0;

  isValid(changes: ChangeWatcher): boolean {
    if (clock.now >= this.until || this.version !== changes.version()) return false;
    if (this.until < changes.earliestExpiry) changes.earliestExpiry = this.until;
    return true;
  }

  /** To be called before the look, so that no report of a later change can be missed. */
  renew(changes: ChangeWatcher, isWatched: boolean): void {
    this.version = changes.version();
    this.until = clock.now + (isWatched ? WATCHED_STAT_TTL_MS : STAT_TTL_MS);
    if (this.until < changes.earliestExpiry) changes.earliestExpiry = this.until;
  }

  /** For a look that turned out to be at something whose changes may go unreported. */
  shorten(changes: ChangeWatcher): void {
    this.until = Math.min(this.until, clock.now + STAT_TTL_MS);
    if (this.until < changes.earliestExpiry) changes.earliestExpiry = this.until;
  }

  withdraw(): void {
    this.until = -Infinity;
  }
}
