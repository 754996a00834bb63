/** Hot-path counters, kept in shared memory to avoid IPC. */

import { type BanRecord, Bans, Buckets, type ClientTable, MAX_CLIENTS } from "../features/rate_limit/bans.ts";
import { BandwidthLimiter, type LimiterStore } from "../features/throttle/throttles.ts";
import { OFFENCES } from "../features/rate_limit/offences.ts";
import type { ConcurrencyLimiter } from "../base/concurrency_limiter.ts";
import { Counters, ROW_LENGTH } from "../log/counters.ts";
import type { SharedMemory } from "../platform/process/shared_memory.ts";
import { SharedTable } from "./shared_table.ts";

const MAX_THROTTLES = 16_384;
const REASONS = Object.keys(OFFENCES);

/** Determines the layout of the shared memory, so all processes must use the same values. */
export interface SharedLayout {
  readonly workers: number;
  readonly maxConnections: number;
  readonly seed: number;
  readonly startedAt: number;
}

function sum(row: Float64Array | undefined): number {
  return row?.reduce((total, count) => total + count, 0) ?? 0;
}

/** Each worker counts in its own column, so that a dead worker's counts can be cleared. */
class SharedConcurrencyLimiter implements ConcurrencyLimiter {
  private readonly totals: Float64Array;
  private readonly table: SharedTable;

  constructor(
    private readonly memory: SharedMemory,
    layout: SharedLayout,
    capacity: number,
    private readonly workerIndex: number,
  ) {
    this.totals = new Float64Array(memory.carve(8 * layout.workers));
    this.table = new SharedTable(memory, layout.seed, capacity, layout.workers, sum);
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
      if (key !== undefined && !this.table.write(key, (row) => sum(row) < maxEach && ++row[this.workerIndex])) {
        return "each";
      }
      this.totals[this.workerIndex]++;
      return undefined;
    });
  }

  release(key: string | undefined): void {
    this.totals[this.workerIndex]--;
    if (key !== undefined) this.table.read(key, (row) => row?.[this.workerIndex] && row[this.workerIndex]--);
  }

  /** Needs no lock, since any other write to that column is also a zero. */
  clearWorker(workerIndex: number): void {
    this.table.forEach((row) => row[workerIndex] = 0);
    this.totals[workerIndex] = 0;
  }
}

/** How a value is stored as numbers. The first number is its expiry time. */
interface Packing<T> {
  readonly width: number;
  pack(value: T): number[];
  unpack(row: Float64Array): T;
}

const TIME: Packing<number> = { width: 1, pack: (time) => [time], unpack: (row) => row[0] };
const BAN_RECORD: Packing<BanRecord> = {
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
      new SharedClientTable(memory, seed, BAN_RECORD),
    );
  }

  /** Locked, because it may end or extend the ban that it reads. */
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

/** Times use the machine-wide clock. The supervisor has no `workerIndex`, and never takes the lock. */
export class SharedCounters {
  readonly bans: Bans;
  readonly connections: SharedConcurrencyLimiter;
  readonly counters: Counters;
  readonly limiterStore: LimiterStore & { readonly transfers: SharedConcurrencyLimiter };
  /** One number, which the supervisor raises whenever WebDAV's locks change. */
  readonly locksVersion: Float64Array;

  constructor(readonly memory: SharedMemory, readonly layout: SharedLayout, workerIndex = -1) {
    const { workers, maxConnections, seed, startedAt } = layout;
    const rows = Array.from({ length: workers }, () => new Float64Array(memory.carve(8 * ROW_LENGTH)));
    const bandwidth = new SharedTable(memory, seed, MAX_THROTTLES, 1);
    this.counters = new Counters(rows[workerIndex], rows, startedAt);
    this.bans = new SharedBans(memory, seed);
    // The table is at most a quarter full, so a key almost always finds a free slot.
    this.connections = new SharedConcurrencyLimiter(
      memory,
      layout,
      4 * Math.max(MAX_CLIENTS, maxConnections),
      workerIndex,
    );
    this.limiterStore = {
      transfers: new SharedConcurrencyLimiter(memory, layout, MAX_THROTTLES, workerIndex),
      limiterFor: ({ maximum, text }) => new SharedBandwidthLimiter(maximum, bandwidth, text),
    };
    this.locksVersion = new Float64Array(memory.carve(8));
  }

  /** Releases a dead worker's connections and transfers. Its replacement continues its request counters. */
  clearWorker(workerIndex: number): void {
    this.connections.clearWorker(workerIndex);
    this.limiterStore.transfers.clearWorker(workerIndex);
  }
}
