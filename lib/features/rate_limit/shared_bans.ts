/** The tables of `bans.ts`, in the memory that workers share. */

import type { SharedTable } from "../../platform/process/shared_table.ts";
import type { Sharing } from "../../pipeline/sharing.ts";
import type { SharedMemory } from "../../platform/process/shared_memory.ts";
import { type BanRecord, Bans, Buckets, type ClientTable, MAX_CLIENTS } from "./bans.ts";
import { OFFENCES } from "./offences.ts";

const REASONS = Object.keys(OFFENCES);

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
  private readonly memory: SharedMemory;
  private readonly table: SharedTable;
  private readonly wasUsed: Uint8Array;

  constructor(sharing: Sharing, private readonly packing: Packing<T>) {
    this.memory = sharing.memory;
    this.table = sharing.table(2 * MAX_CLIENTS, packing.width);
    this.wasUsed = new Uint8Array(sharing.memory.allocate(1));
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
    this.memory.withLock(() => this.table.forEach((row, client) => rows.push([client, row.slice()])));
    return rows.sort(([, a], [, b]) => a[0] - b[0])
      .map(([client, row]): [string, T] => [client, this.packing.unpack(row)]).values();
  }
}

class SharedBuckets extends Buckets {
  constructor(private readonly sharing: Sharing) {
    super(new SharedClientTable(sharing, TIME));
  }

  override add(client: string, cost: number, capacity: number): number {
    return this.sharing.memory.withLock(() => super.add(client, cost, capacity));
  }
}

export class SharedBans extends Bans {
  constructor(private readonly sharing: Sharing) {
    super(new SharedBuckets(sharing), new SharedBuckets(sharing), new SharedClientTable(sharing, BAN_RECORD));
  }

  /** Locked, because it may end or extend the ban that it reads. */
  override remaining(client: string, extend?: boolean): number {
    return this.sharing.memory.withLock(() => super.remaining(client, extend));
  }
}
