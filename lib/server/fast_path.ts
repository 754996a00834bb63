/**
 * The fast path. It caches the URLs that give every client the same static file, for as long as the `stat` results that
 * they depend on stay valid. The next GET for such a URL goes straight to the file's handler.
 */

import { BoundedMap } from "../base/bounded_map.ts";
import type { MaybeAsync } from "../base/maybe_async.ts";
import type { Entry } from "../fs/entry.ts";
import type { Target } from "../fs/path_resolver.ts";
import type { Roots } from "../fs/root.ts";
import type { Reply } from "../http/reply.ts";
import type { HttpRequest } from "../http/request.ts";
import type { CompiledLocation } from "../pipeline/compiled_location.ts";
import type { ContentHandler } from "../pipeline/content_handler.ts";
import { selectHandler } from "../pipeline/dispatcher.ts";
import type { Route } from "../pipeline/route.ts";
import { type ByteString, ownCopy } from "../platform/byte_string.ts";
import { clock } from "../platform/clock.ts";
import type { Site } from "../routing/hosts.ts";

const MAX_URLS = 16_384;
const MAX_PATH = 256;
/** A URL that would expire within this time is not cached, unless the previous request was for it too. */
const MIN_LIFETIME_MS = 10;

interface CachedRoute {
  readonly host: object;
  readonly documentRoot: Entry;
  readonly target: Target;
  readonly location: CompiledLocation;
  readonly handler: ContentHandler;
  expiresAt: number;
}

export class FastPathCache {
  private readonly routes = new BoundedMap<ByteString, CachedRoute>(MAX_URLS);
  private version = -1;
  private evictions = -1;
  private lastPath: ByteString = "";

  constructor(private readonly roots: Roots) {}

  /** Undefined if the request must go through the whole pipeline. */
  lookup(request: HttpRequest, site: Site<CompiledLocation>): MaybeAsync<Reply> | undefined {
    const { changes, cache } = this.roots;
    // A route must not keep alive what the file cache has evicted.
    if (this.version !== changes.version() || this.evictions !== cache.evictions) {
      if (this.routes.size > 0) this.routes.clear();
      this.version = changes.version();
      this.evictions = cache.evictions;
    }
    const cached = request.method === "GET" ? this.routes.get(request.path) : undefined;
    if (cached && clock.now < cached.expiresAt && cached.host === site.host && cached.documentRoot === site.top) {
      request.original.commonHeaders = cached.location.headersFor(request);
      return cached.handler.serveFile!(request, cached.target, site);
    }
    // Each `stat` result that routing uses lowers this, and `store` reads it. Nothing may await in between.
    changes.earliestExpiry = Infinity;
    return undefined;
  }

  /**
   * Caches a route that was authorised synchronously, directly after `lookup` missed, and returns its handler. Returns
   * undefined if the route cannot take the fast path.
   */
  store(route: Route): ContentHandler | undefined {
    const { request, site, target, location } = route;
    if (request.method !== "GET" || request.path.length > MAX_PATH || target.kind !== "file") return undefined;
    const { changes } = this.roots;
    const isWorthwhile = changes.earliestExpiry - clock.now > MIN_LIFETIME_MS || request.path === this.lastPath;
    this.lastPath = request.path;
    if (!isWorthwhile || !route.allowsFastPath) return undefined;
    const { handler } = selectHandler(route);
    if (!handler.serveFile) return undefined;
    const expiresAt = changes.earliestExpiry;
    const old = this.routes.get(request.path);
    // Renew in place, to avoid allocation.
    if (old?.target.entry === target.entry && old.documentRoot === site.top && old.location === location) {
      old.expiresAt = expiresAt;
      return handler;
    }
    // The request's own strings would keep all of its headers in memory.
    const path = target.entry.path === request.path ? target.entry.path : ownCopy(request.path);
    const url = target.url === path ? path : ownCopy(target.url);
    const kept = { ...target, url, path: url, pathInRoot: url };
    this.routes.set(path, { host: site.host, documentRoot: site.top, target: kept, location, handler, expiresAt });
    return handler;
  }
}
