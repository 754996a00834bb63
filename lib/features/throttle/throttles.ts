/**
 * A transfer reserves a time slot on each matching rule for one chunk, waits for the slot, and repeats. So the total
 * rate is exact, transfers get equal shares, and bandwidth that a slow client leaves unused goes to the others.
 */

import { delay } from "@std/async/delay";
import { inChunks } from "../../http/body_stream.ts";
import { overloaded } from "../../http/http_errors.ts";
import { andThen, type MaybeAsync, orElse } from "../../base/maybe_async.ts";
import type { Reply } from "../../http/reply.ts";
import type { ConcurrencyLimiter } from "../../base/concurrency_limiter.ts";
import type { ByteString } from "../../platform/byte_string.ts";
import { tick } from "../../platform/clock.ts";
import type { Target } from "../../fs/path_resolver.ts";
import { Memo } from "../../fs/entry.ts";
import { type Matcher, pathPattern } from "../../routing/pattern.ts";
import type { ThrottleRule } from "./throttle_file.ts";

/** Every transfer sends a chunk this often, unless the rule would then exceed 100 chunks per second. */
const ROUND_SECONDS = 0.05;
const MIN_SLOT_SECONDS = 0.01;
const MAX_SLOT_SECONDS = 0.25;
const MAX_CHUNK = 256 * 1024;
/** How much unused time a transfer may catch up on, so that late timers cost no bandwidth. */
const CREDIT_MS = 30;
const AVERAGE_MS = 1000;
const RETRY_SECONDS = 5;

/** Limits a byte stream to a rate. */
export class BandwidthLimiter {
  protected reservedUntil = -Infinity;

  constructor(private readonly rate: number) {}

  /** Reserves time for the bytes. Returns how many milliseconds to wait. */
  reserve(bytes: number, now: number): number {
    this.reservedUntil = Math.max(this.reservedUntil, now - CREDIT_MS) + bytes / this.rate * 1000;
    return this.reservedUntil - now;
  }
}

/** The state that the transfers under each rule share. Transfers are counted by the rule's text. */
export interface LimiterStore {
  readonly transfers: ConcurrencyLimiter;
  limiterFor(rule: ThrottleRule): BandwidthLimiter;
}

export class Throttle {
  readonly matches: Matcher;
  private average = 0;
  private averagedAt = 0;
  private readonly sharedLimiter: BandwidthLimiter;

  constructor(readonly rule: ThrottleRule, private readonly store: LimiterStore) {
    this.matches = pathPattern(rule.pattern);
    this.sharedLimiter = store.limiterFor(rule);
  }

  get transfers(): number {
    return this.store.transfers.of(this.rule.text);
  }

  get chunkSize(): number {
    const sharers = this.rule.isForEach ? 1 : this.transfers;
    return this.rule.maximum * Math.max(MIN_SLOT_SECONDS, ROUND_SECONDS / sharers);
  }

  /** Bytes per second sent by this process, as a moving average. */
  get rate(): number {
    return Math.round(this.recent(tick()));
  }

  private recent(now: number): number {
    return this.average * Math.exp((this.averagedAt - now) / AVERAGE_MS);
  }

  /** Counts a transfer, unless each one's share would fall below the minimum. The first is always allowed. */
  acquire(): boolean {
    const { text, maximum, minimum } = this.rule;
    return !this.store.transfers.acquire(text, Infinity, Math.max(1, Math.floor(maximum / minimum)));
  }

  release(): void {
    this.store.transfers.release(this.rule.text);
  }

  /** Returns one transfer's function that reserves time for bytes, and returns the milliseconds to wait. */
  reserver(): (bytes: number) => number {
    const limiter = this.rule.isForEach ? new BandwidthLimiter(this.rule.maximum) : this.sharedLimiter;
    return (bytes) => {
      const now = tick();
      [this.average, this.averagedAt] = [this.recent(now) + bytes * 1000 / AVERAGE_MS, now];
      return limiter.reserve(bytes, now);
    };
  }
}

export class Throttles {
  /** Lowest rate first, so that a transfer waiting for that rule occupies no slot of the others. */
  readonly all: readonly Throttle[];
  private readonly matched = new Memo<readonly Throttle[]>();

  /** A rule that `earlier` also has keeps its state and its transfers. */
  constructor(rules: readonly ThrottleRule[], store: LimiterStore, earlier?: Throttles) {
    const unique = [...new Map(rules.map((rule) => [rule.text, rule])).values()];
    this.all = unique.sort((a, b) => a.maximum - b.maximum)
      .map((rule) => earlier?.all.find((throttle) => throttle.rule.text === rule.text) ?? new Throttle(rule, store));
  }

  /** Caches the result on a file that is requested by its own path, so that the patterns run only once. */
  matchingFile({ entry, path }: Target): readonly Throttle[] {
    if (path !== entry.path) return this.matching([path]);
    return entry.getMemo(this.matched) ?? entry.setMemo(this.matched, this.matching([path]));
  }

  matching(paths: readonly ByteString[]): Throttle[] {
    return this.all.filter(({ matches }) => paths.some(matches));
  }
}

/** Counts the transfer before the response is generated, and limits the rate of its body. */
export function throttled(throttles: readonly Throttle[], respond: () => MaybeAsync<Reply>): MaybeAsync<Reply> {
  const acquired: Throttle[] = [];
  const release = (): void => acquired.splice(0).forEach((throttle) => throttle.release());
  for (const throttle of throttles) {
    if (!throttle.acquire()) {
      release();
      throw overloaded(`${throttle.rule.origin}: a share would fall below the minimum rate`, RETRY_SECONDS);
    }
    acquired.push(throttle);
  }
  return orElse(() => andThen(respond(), (reply) => withThrottledBody(reply, throttles, release)), (error) => {
    release();
    throw error;
  });
}

/** The largest size of any rule, which keeps shares equal on a fast rule. The slowest rule caps it. */
function chunkSize(throttles: readonly Throttle[]): number {
  const largest = Math.max(...throttles.map((throttle) => throttle.chunkSize));
  return Math.ceil(Math.min(largest, throttles[0].rule.maximum * MAX_SLOT_SECONDS, MAX_CHUNK));
}

function withThrottledBody(reply: Reply, throttles: readonly Throttle[], release: () => void): Reply {
  const { status, headers, body, reason, verbatimHead, takeInput } = reply;
  if (body === undefined) {
    release();
    return reply;
  }
  const source = inChunks(body, () => chunkSize(throttles));
  const reservers = throttles.map((throttle) => throttle.reserver());

  async function read(): Promise<Uint8Array | undefined> {
    const chunk = await source.read();
    if (!chunk) return undefined;
    for (const reserve of reservers) {
      const wait = reserve(chunk.length);
      if (wait >= 1) await delay(wait);
    }
    return chunk;
  }

  function close(): void {
    release();
    source.close();
  }

  return { status, headers, reason, verbatimHead, takeInput, body: { ...source, read, close } };
}
