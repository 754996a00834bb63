/**
 * Each rule is a timetable: a transfer books time on it for one piece, waits for its slot, and books again. So the total
 * is exact, transfers take equal turns, and what a slow client leaves unused goes to the others.
 */

import { delay } from "@std/async/delay";
import { inPieces } from "../../http/body_stream.ts";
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

/** Every transfer gets a piece this often, until that would take more than 100 pieces a second for the rule. */
const ROUND_SECONDS = 0.05;
const MIN_SLOT_SECONDS = 0.01;
const MAX_SLOT_SECONDS = 0.25;
const MAX_PIECE = 256 * 1024;
/** Unused time that may be made up for, so that late timers cost no bandwidth. */
const CREDIT_MS = 30;
const AVERAGE_MS = 1000;
const RETRY_SECONDS = 5;

/** Keeps bytes to a rate. */
export class BandwidthLimiter {
  protected bookedUntil = -Infinity;

  constructor(private readonly rate: number) {}

  /** Returns how many milliseconds to wait. */
  book(bytes: number, now: number): number {
    this.bookedUntil = Math.max(this.bookedUntil, now - CREDIT_MS) + bytes / this.rate * 1000;
    return this.bookedUntil - now;
  }
}

/** What the transfers under each rule have in common. They are counted by the rule's text. */
export interface LimiterStore {
  readonly transfers: ConcurrencyLimiter;
  limiterFor(rule: ThrottleRule): BandwidthLimiter;
}

export class Throttle {
  readonly matches: Matcher;
  private average = 0;
  private averagedAt = 0;
  private readonly sharedPace: BandwidthLimiter;

  constructor(readonly rule: ThrottleRule, private readonly timetables: LimiterStore) {
    this.matches = pathPattern(rule.pattern);
    this.sharedPace = timetables.limiterFor(rule);
  }

  get transfers(): number {
    return this.timetables.transfers.of(this.rule.text);
  }

  private get sharers(): number {
    return this.rule.isForEach ? 1 : this.transfers;
  }

  get pieceSize(): number {
    return this.rule.maximum * Math.max(MIN_SLOT_SECONDS, ROUND_SECONDS / this.sharers);
  }

  /** Bytes a second from this process, averaged over the last few. */
  get rate(): number {
    return Math.round(this.recent(tick()));
  }

  private recent(now: number): number {
    return this.average * Math.exp((this.averagedAt - now) / AVERAGE_MS);
  }

  /** Counts a transfer, unless that would bring a share below the minimum. The first is always let in. */
  enter(): boolean {
    const { text, maximum, minimum } = this.rule;
    return !this.timetables.transfers.acquire(text, Infinity, Math.max(1, Math.floor(maximum / minimum)));
  }

  leave(): void {
    this.timetables.transfers.release(this.rule.text);
  }

  /** For one transfer. The function books some bytes, and returns how many milliseconds to wait. */
  booking(): (bytes: number) => number {
    const pace = this.rule.isForEach ? new BandwidthLimiter(this.rule.maximum) : this.sharedPace;
    return (bytes) => {
      const now = tick();
      [this.average, this.averagedAt] = [this.recent(now) + bytes * 1000 / AVERAGE_MS, now];
      return pace.book(bytes, now);
    };
  }
}

export class Throttles {
  /** The tightest first: a transfer that waits for it takes up no slot of the others meanwhile. */
  readonly all: readonly Throttle[];
  private readonly matched = new Memo<readonly Throttle[]>();

  /** A rule that `earlier` had too carries on, together with its transfers. */
  constructor(rules: readonly ThrottleRule[], timetables: LimiterStore, earlier?: Throttles) {
    const unique = [...new Map(rules.map((rule) => [rule.text, rule])).values()];
    this.all = unique.sort((a, b) => a.maximum - b.maximum)
      .map((rule) =>
        earlier?.all.find((throttle) => throttle.rule.text === rule.text) ?? new Throttle(rule, timetables)
      );
  }

  /** A file that is asked for by its own name remembers the answer, so that other URLs do not pay for the patterns. */
  matchingFile({ entry, path }: Target): readonly Throttle[] {
    if (path !== entry.path) return this.matching([path]);
    return entry.getMemo(this.matched) ?? entry.setMemo(this.matched, this.matching([path]));
  }

  matching(paths: readonly ByteString[]): Throttle[] {
    return this.all.filter(({ matches }) => paths.some(matches));
  }
}

/** Admits a transfer, before its reply is made, and slows the body of that. */
export function throttled(throttles: readonly Throttle[], respond: () => MaybeAsync<Reply>): MaybeAsync<Reply> {
  const entered: Throttle[] = [];
  const leave = (): void => entered.splice(0).forEach((throttle) => throttle.leave());
  for (const throttle of throttles) {
    if (!throttle.enter()) {
      leave();
      throw overloaded(`${throttle.rule.origin}: a share would fall below the minimum rate`, RETRY_SECONDS);
    }
    entered.push(throttle);
  }
  return orElse(() => andThen(respond(), (reply) => slowed(reply, throttles, leave)), (error) => {
    leave();
    throw error;
  });
}

/** The largest that any rule uses, or turns on a loose rule would be unequal; but short enough for the tightest. */
function pieceSize(throttles: readonly Throttle[]): number {
  const largest = Math.max(...throttles.map((throttle) => throttle.pieceSize));
  return Math.ceil(Math.min(largest, throttles[0].rule.maximum * MAX_SLOT_SECONDS, MAX_PIECE));
}

function slowed(reply: Reply, throttles: readonly Throttle[], leave: () => void): Reply {
  const { status, headers, body, reason, verbatimHead, takeInput } = reply;
  if (body === undefined) {
    leave();
    return reply;
  }
  const source = inPieces(body, () => pieceSize(throttles));
  const bookings = throttles.map((throttle) => throttle.booking());

  async function read(): Promise<Uint8Array | undefined> {
    const piece = await source.read();
    for (const book of piece ? bookings : []) {
      const wait = book(piece!.length);
      if (wait >= 1) await delay(wait);
    }
    return piece;
  }

  function close(): void {
    leave();
    source.close();
  }

  return { status, headers, reason, verbatimHead, takeInput, body: { ...source, read, close } };
}
