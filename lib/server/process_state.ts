/** What must stay right across reloads, and across workers. This is its form for one process; `workers/` has the other. */

import { Bans } from "../features/rate_limit/bans.ts";
import { CookieChallenge } from "../features/rate_limit/cookie_challenge.ts";
import { type NonceIssuer, Nonces } from "../features/auth/nonces.ts";
import { BandwidthLimiter, type LimiterStore } from "../features/throttle/throttles.ts";
import type { Settings } from "../config/core_settings.ts";
import { Locks } from "../features/webdav/locks.ts";
import { DavState } from "../features/webdav/operation.ts";
import type { Removal } from "../features/response_cache/response_cache.ts";
import { type ScriptSemaphore, LocalScriptSemaphore } from "../gateway/script_semaphore.ts";
import { LocalConcurrencyLimiter, type ConcurrencyLimiter } from "../base/concurrency_limiter.ts";
import { Counters } from "../log/counters.ts";
import { History, type Past } from "../features/status/history.ts";

/** What every worker has to act on. */
export type News =
  | { readonly kind: "ban"; readonly client: string }
  | { readonly kind: "clear-cache" }
  | { readonly kind: "log-level"; readonly level: Settings["logLevel"] }
  | { readonly kind: "stale-replies"; readonly removal: Removal };

/** The figures of one process, or their sums. */
export interface Gauges {
  readonly scripts: number;
  readonly cached: number;
  readonly cacheCapacity: number;
  readonly memory: number;
  /** Of each throttle. */
  readonly rates: readonly number[];
}

export interface State {
  readonly bans: Bans;
  readonly challenge: CookieChallenge;
  readonly connections: ConcurrencyLimiter;
  readonly counters: Counters;
  readonly dav: DavState;
  readonly history: Pick<History, "count">;
  readonly nonces: NonceIssuer;
  readonly slots: ScriptSemaphore;
  readonly timetables: LimiterStore;
  /** Resolves once the other workers have acted on it. */
  tellOthers(news: News): Promise<unknown>;
  /** Those of the whole server, given this process's own. */
  figures(own: Gauges): Promise<Gauges & Past>;
}

export function localState(): State {
  const history = new History();
  return {
    bans: new Bans(),
    challenge: new CookieChallenge(),
    connections: new LocalConcurrencyLimiter(),
    counters: new Counters(),
    dav: new DavState(new Locks()),
    history,
    nonces: new Nonces(),
    slots: new LocalScriptSemaphore(),
    timetables: { transfers: new LocalConcurrencyLimiter(), limiterFor: ({ maximum }) => new BandwidthLimiter(maximum) },
    tellOthers: () => Promise.resolve(),
    figures: (own) => Promise.resolve({ ...own, ...history.past() }),
  };
}
