import type { ByteString } from "../platform/byte_string.ts";
import { clock } from "../platform/clock.ts";
import { STAT_TTL_MS } from "../fs/change_watcher.ts";
import type { Root } from "../fs/root.ts";

/** Above 30 hosts, the real paths are cached for longer, which bounds the share of time spent on `stat`. */
const TTL_MS_PER_HOST = 0.05;

/** The document roots of the `host` sections. Their real paths change when a symbolic link is repointed. */
export class HostRoots {
  private paths: ReadonlySet<ByteString> = new Set();
  private seenAt = -Infinity;

  constructor(private readonly roots: readonly Root[]) {}

  /** The deepest document root that is or contains the path. */
  containing(realPath: ByteString): ByteString | undefined {
    if (clock.now - this.seenAt >= Math.max(STAT_TTL_MS, this.roots.length * TTL_MS_PER_HOST)) {
      this.paths = new Set(this.roots.map((root) => root.top().realPath));
      this.seenAt = clock.now;
    }
    for (let end = realPath.length; end > 0; end = realPath.lastIndexOf("/", end - 1)) {
      if (this.paths.has(realPath.slice(0, end))) return realPath.slice(0, end);
    }
    return undefined;
  }
}
