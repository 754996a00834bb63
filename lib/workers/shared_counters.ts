/** The state in shared memory: what a connection, a request or a piece of a reply needs, and so must cost no message. */

import { type BanRecord, Bans, Buckets, type ClientTable, MAX_CLIENTS } from "../features/rate_limit/bans.ts";
import { BandwidthLimiter, type LimiterStore } from "../features/throttle/throttles.ts";
import { OFFENCES } from "../features/rate_limit/offences.ts";
import type { ConcurrencyLimiter } from "../base/concurrency_limiter.ts";
import { Counters, ROW_LENGTH } from "../log/counters.ts";
import type { SharedMemory } from "../platform/process/shared_memory.ts";
import { SharedTable } from "./shared_table.ts";

const MAX_THROTTLES = 16_384;
const REASONS = Object.keys(OFFENCES);

/** Processes that agree on this find everything in the same place. */
export interface SharedLayout {
  readonly workers: number;
  readonly maxConnections: number;
  readonly seed: number;
  readonly startedAt: number;
}

function sum(row: Float64Array | undefined): number {
  return row?.reduce((total, count) => total + count, 0) ?? 0;
}

/** Each worker counts in a column of its own, so that what a dead one held can be struck out. */
class SharedConcurrencyLimiter implements ConcurrencyLimiter {
  private readonly totals: Float64Array;
  private readonly table: SharedTable;

  constructor(
    private readonly memory: SharedMemory,
    shape: SharedLayout,
    capacity: number,
    private readonly seat: number,
  ) {
    this.totals = new Float64Array(memory.carve(8 * shape.workers));
    this.table = new SharedTable(memory, shape.seed, capacity, shape.workers, sum);
  }

  get total(): number {
    return sum(this.totals);
  }

  of(key: string): number {
    return this.table.read(key, sum);
  }

  acquire(key: string | undefined, maxTotal: number, maxEach: number): "total" | "each" | undefined {
    return this.memory.alone(() => {
      if (this.total >= maxTotal) return "total";
      if (key !== undefined && !this.table.write(key, (row) => sum(row) < maxEach && ++row[this.seat])) return "each";
      this.totals[this.seat]++;
      return undefined;
    });
  }

  release(key: string | undefined): void {
    this.totals[this.seat]--;
    if (key !== undefined) this.table.read(key, (row) => row?.[this.seat] && row[this.seat]--);
  }

  /** It needs no lock: whoever else writes to that column writes a zero too. */
  clearWorker(seat: number): void {
    this.table.forEach((row) => row[seat] = 0);
    this.totals[seat] = 0;
  }
}

/** How a value is kept as numbers. The first is the time until which it matters. */
interface Packing<T> {
  readonly width: number;
  pack(value: T): number[];
  unpack(row: Float64Array): T;
}

const TIME: Packing<number> = { width: 1, pack: (time) => [time], unpack: (row) => row[0] };
const SENTENCE: Packing<BanRecord> = {
  width: 3,
  pack: ({ until, length, reason }) => [until, length, REASONS.indexOf(reason)],
  unpack: ([until, length, reason]) => ({ until, length, reason: REASONS[reason] }),
};

class SharedClientTable<T> implements ClientTable<T> {
  private readonly table: SharedTable;
  private readonly wasUsed: Uint8Array;

  constructor(private readonly memory: SharedMemory, seed: number, private readonly packing: Packing<T>) {
    this.table = new SharedTable(memory, seed, 2 * MAX_CLIENTS, packing.width);
    this.wasUsed = new Uint8Array(memory.carve(1));
  }

  get isEmpty(): boolean {
    return this.wasUsed[0] === 0;
  }

  get(client: string): T | undefined {
    return this.table.read(client, (row) => row && this.packing.unpack(row));
  }

  set(client: string, value: T): void {
    this.wasUsed[0] = 1;
    this.table.write(client, (row) => row.set(this.packing.pack(value)));
  }

  delete(client: string): boolean {
    return this.table.delete(client);
  }

  [Symbol.iterator](): Iterator<[string, T]> {
    const rows: [string, Float64Array][] = [];
    this.memory.alone(() => this.table.forEach((row, client) => rows.push([client, row.slice()])));
    return rows.sort(([, a], [, b]) => a[0] - b[0])
      .map(([client, row]): [string, T] => [client, this.packing.unpack(row)]).values();
  }
}

class SharedBuckets extends Buckets {
  constructor(private readonly memory: SharedMemory, seed: number) {
    super(new SharedClientTable(memory, seed, TIME));
  }

  override add(client: string, cost: number, capacity: number): number {
    return this.memory.alone(() => super.add(client, cost, capacity));
  }
}

class SharedBans extends Bans {
  constructor(private readonly memory: SharedMemory, seed: number) {
    super(
      new SharedBuckets(memory, seed),
      new SharedBuckets(memory, seed),
      new SharedClientTable(memory, seed, SENTENCE),
    );
  }

  /** It may end or extend the ban that it has read. */
  override remaining(client: string, extend?: boolean): number {
    return this.memory.alone(() => super.remaining(client, extend));
  }
}

class SharedBandwidthLimiter extends BandwidthLimiter {
  constructor(rate: number, private readonly table: SharedTable, private readonly key: string) {
    super(rate);
  }

  override book(bytes: number, now: number): number {
    return this.table.write(this.key, (row) => {
      this.bookedUntil = row[0];
      const wait = super.book(bytes, now);
      row[0] = this.bookedUntil;
      return wait;
    });
  }
}

/** Its times are those of the machine's clock. The supervisor has no `seat`, and never takes the lock. */
export class SharedCounters {
  readonly bans: Bans;
  readonly connections: SharedConcurrencyLimiter;
  readonly counters: Counters;
  readonly timetables: LimiterStore & { readonly transfers: SharedConcurrencyLimiter };
  /** One number, which the supervisor raises whenever WebDAV's locks change. */
  readonly locksVersion: Float64Array;

  constructor(readonly memory: SharedMemory, readonly shape: SharedLayout, seat = -1) {
    const { workers, maxConnections, seed, startedAt } = shape;
    const rows = Array.from({ length: workers }, () => new Float64Array(memory.carve(8 * ROW_LENGTH)));
    const paces = new SharedTable(memory, seed, MAX_THROTTLES, 1);
    this.counters = new Counters(rows[seat], rows, startedAt);
    this.bans = new SharedBans(memory, seed);
    // At a quarter full, a key all but certainly finds a place.
    this.connections = new SharedConcurrencyLimiter(memory, shape, 4 * Math.max(MAX_CLIENTS, maxConnections), seat);
    this.timetables = {
      transfers: new SharedConcurrencyLimiter(memory, shape, MAX_THROTTLES, seat),
      limiterFor: ({ maximum, text }) => new SharedBandwidthLimiter(maximum, paces, text),
    };
    this.locksVersion = new Float64Array(memory.carve(8));
  }

  /** Gives back what a dead worker held. Its counters stay, and its successor carries them on. */
  clearWorker(seat: number): void {
    this.connections.clearWorker(seat);
    this.timetables.transfers.clearWorker(seat);
  }
}
