import type { ByteString } from "../platform/byte_string.ts";
import { clock } from "../platform/clock.ts";
import { STAT_TTL_MS } from "../fs/change_watcher.ts";
import type { Root } from "../fs/root.ts";

/** Past some thirty hosts, a look at all of their directories is believed for longer, so that it stays a small share. */
const TRUST_MS_A_HOST = 0.05;

/** The directories of the `host` sections. Their real paths can change, as when a link is pointed at a new release. */
export class HostRoots {
  private paths: ReadonlySet<ByteString> = new Set();
  private seenAt = -Infinity;

  constructor(private readonly roots: readonly Root[]) {}

  /** The deepest of them that is the path, or holds it. */
  around(realPath: ByteString): ByteString | undefined {
    if (clock.now - this.seenAt >= Math.max(STAT_TTL_MS, this.roots.length * TRUST_MS_A_HOST)) {
      this.paths = new Set(this.roots.map((root) => root.top().realPath));
      this.seenAt = clock.now;
    }
    for (let end = realPath.length; end > 0; end = realPath.lastIndexOf("/", end - 1)) {
      if (this.paths.has(realPath.slice(0, end))) return realPath.slice(0, end);
    }
    return undefined;
  }
}
