/** Request history for the status page, in bounded memory. */

import type { MaybeAsync } from "../../base/maybe_async.ts";
import type { HttpRequest } from "../../http/request.ts";
import { perProcess } from "../../pipeline/resources.ts";
import { type ByteString, ownCopy } from "../../platform/byte_string.ts";
import { clock } from "../../platform/clock.ts";

const MINUTE_MS = 60_000;
const MAX_RANKED = 1000;
const TOP = 20;
export const MAX_PATH = 200;

export interface Point {
  requests: number;
  bytes: number;
}

export type Ranked = readonly { readonly path: ByteString; readonly count: number }[];

export interface HistorySnapshot {
  readonly series: Readonly<Record<"minutes" | "hours" | "days", readonly Point[]>>;
  readonly pages: Ranked;
  readonly misses: Ranked;
}

/** Totals for the last `count` periods. A period starts on a UTC minute, hour or day. */
class Series {
  private readonly points = new Map<number, Point>();

  constructor(private readonly periodMs: number, private readonly count: number) {}

  add(time: number, { requests, bytes }: Point): void {
    const period = Math.floor(time / this.periodMs);
    const point = this.points.get(period) ?? { requests: 0, bytes: 0 };
    this.points.set(period, { requests: point.requests + requests, bytes: point.bytes + bytes });
    for (const old of this.points.keys()) if (old <= period - this.count) this.points.delete(old);
  }

  /** The oldest first. */
  list(): Point[] {
    const first = Math.floor(Date.now() / this.periodMs) - this.count + 1;
    return Array.from({ length: this.count }, (_, n) => this.points.get(first + n) ?? { requests: 0, bytes: 0 });
  }
}

/** Counts the most requested paths. When full it drops the rarer half, so a count may be too low but never too high. */
class Ranking {
  private counts = new Map<ByteString, { count: number }>();

  add(path: ByteString): void {
    const key = path.length > MAX_PATH ? path.slice(0, MAX_PATH) : path;
    const known = this.counts.get(key);
    if (known) {
      known.count++;
      return;
    }
    if (this.counts.size >= MAX_RANKED) this.counts = new Map(this.sorted().slice(0, MAX_RANKED / 2));
    this.counts.set(ownCopy(key), { count: 1 });
  }

  private sorted(): [ByteString, { count: number }][] {
    return [...this.counts].sort(([, a], [, b]) => b.count - a.count);
  }

  top(): Ranked {
    return this.sorted().slice(0, TOP).map(([path, { count }]) => ({ path, count }));
  }
}

export class History {
  private readonly pages = new Ranking();
  private readonly misses = new Ranking();
  private readonly all = {
    minutes: new Series(MINUTE_MS, 60),
    hours: new Series(3_600_000, 48),
    days: new Series(86_400_000, 30),
  };
  /** Totals that are flushed into the series once a minute. */
  private pending: Point = { requests: 0, bytes: 0 };
  /** The wall-clock time at which `pending` began. */
  private pendingSince = 0;
  /** On the monotonic clock, which each request has already read. */
  private minuteEnds = 0;

  count({ path }: Pick<HttpRequest, "path">, status: number, bytes: number): void {
    if (clock.now >= this.minuteEnds) this.flush();
    this.pending.requests++;
    this.pending.bytes += bytes;
    if (status < 400) this.pages.add(path);
    else if (status === 404) this.misses.add(path);
  }

  private flush(): void {
    for (const series of Object.values(this.all)) series.add(this.pendingSince, this.pending);
    this.pending = { requests: 0, bytes: 0 };
    this.pendingSince = Date.now();
    this.minuteEnds = clock.now + MINUTE_MS - this.pendingSince % MINUTE_MS;
  }

  past(): HistorySnapshot {
    this.flush();
    const series = { minutes: this.all.minutes.list(), hours: this.all.hours.list(), days: this.all.days.list() };
    return { series, pages: this.pages.top(), misses: this.misses.top() };
  }
}

/** In a worker, this forwards to the supervisor's history. */
export interface RequestHistory extends Pick<History, "count"> {
  past(): MaybeAsync<HistorySnapshot>;
}

export const HISTORY = perProcess((): RequestHistory => new History());
