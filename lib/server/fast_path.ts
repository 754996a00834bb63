/**
 * Remembers the URLs that lead to a plain file for anyone who asks, for as long as every look at the disk on the way
 * there holds. The next GET for one goes straight to the file.
 */

import type { StaticFile } from "../features/static/static_files.ts";
import type { MaybeAsync } from "../base/maybe_async.ts";
import type { Reply } from "../http/reply.ts";
import type { HttpRequest } from "../http/request.ts";
import { type ByteString, ownCopy } from "../platform/byte_string.ts";
import { clock } from "../platform/clock.ts";
import type { Target } from "../fs/path_resolver.ts";
import type { Entry } from "../fs/entry.ts";
import type { Site } from "../routing/hosts.ts";
import type { Roots } from "../fs/root.ts";
import { type CompiledLocation, headersFor } from "../pipeline/compiled_location.ts";
import { siblingRule } from "../pipeline/reading.ts";
import type { Route } from "../pipeline/route.ts";

const MAX_SHORTCUTS = 16_384;
const MAX_PATH = 256;
/** One that would last a moment only is worth its making for a URL that is asked for again at once. */
const WORTHWHILE_MS = 10;

interface Shortcut {
  readonly host: object;
  readonly top: Entry;
  readonly target: Target;
  readonly file: StaticFile;
  readonly features: CompiledLocation;
  until: number;
}

export class FastPathCache {
  private readonly known = new Map<ByteString, Shortcut>();
  private version = -1;
  private evictions = -1;
  private lastPath: ByteString = "";

  constructor(private readonly roots: Roots) {}

  /** Nothing if the request has to go the whole way. */
  lookup(request: HttpRequest, site: Site<CompiledLocation>): MaybeAsync<Reply> | undefined {
    const { changes, cache } = this.roots;
    // A shortcut must not keep alive what the cache has let go of.
    if (this.version !== changes.version() || this.evictions !== cache.evictions) {
      if (this.known.size > 0) this.known.clear();
      this.version = changes.version();
      this.evictions = cache.evictions;
    }
    const shortcut = request.method === "GET" ? this.known.get(request.path) : undefined;
    if (shortcut && clock.now < shortcut.until && shortcut.host === site.host && shortcut.top === site.top) {
      request.original.commonHeaders = headersFor(request, shortcut.features);
      return shortcut.features.files.serve(request, shortcut.target, siblingRule(request, site), shortcut.file);
    }
    changes.earliestExpiry = Infinity;
    return undefined;
  }

  /** For a route that has passed its rules without waiting, straight after `take` found nothing. */
  store(route: Route): void {
    const { request, site, target, location: features } = route;
    if (request.method !== "GET" || request.path.length > MAX_PATH || target.kind !== "file") return;
    const isWorthwhile = this.roots.changes.earliestExpiry - clock.now > WORTHWHILE_MS || request.path === this.lastPath;
    this.lastPath = request.path;
    if (!isWorthwhile || !route.isOpenFile) return;
    const { earliestExpiry: horizon } = this.roots.changes;
    const old = this.known.get(request.path);
    // Renewing one makes no garbage.
    if (old?.target.entry === target.entry && old.top === site.top && old.features === features) {
      return void (old.until = horizon);
    }
    if (this.known.size >= MAX_SHORTCUTS) this.known.clear();
    // The request's own strings would keep all of its head in memory.
    const path = target.entry.path === request.path ? target.entry.path : ownCopy(request.path);
    const url = target.url === path ? path : ownCopy(target.url);
    const kept = { ...target, url, path: url, home: url };
    this.known.set(path, {
      host: site.host,
      top: site.top,
      target: kept,
      file: features.files.describe(kept),
      features,
      until: horizon,
    });
  }
}
