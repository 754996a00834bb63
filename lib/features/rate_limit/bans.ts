/** Per-client state: offence counts, request rates and bans. It survives a reload. */

import { BoundedMap } from "../../base/bounded_map.ts";
import { perProcess } from "../../pipeline/resources.ts";
import { clock } from "../../platform/clock.ts";

/** The capacity of each table. When one is full, the least recently updated clients are dropped. */
export const MAX_CLIENTS = 16_384;

export interface Ban {
  readonly client: string;
  readonly reason: string;
  readonly seconds: number;
}

export interface BanRecord {
  readonly reason: string;
  readonly length: number;
  readonly until: number;
}

/** A bounded map keyed by client. The newest entry comes last. */
export interface ClientTable<T> extends Iterable<[string, T]> {
  readonly isEmpty: boolean;
  get(client: string): T | undefined;
  set(client: string, value: T): void;
  delete(client: string): boolean;
}

/** Leaky buckets. Each is stored as the time at which it will be empty. */
export class Buckets {
  constructor(private readonly emptyAt: ClientTable<number> = new BoundedMap(MAX_CLIENTS)) {}

  /** Adds `cost` and returns 0. If that would exceed `capacity`, returns the wait instead. All in milliseconds. */
  add(client: string, cost: number, capacity: number): number {
    const level = Math.max(0, (this.emptyAt.get(client) ?? 0) - clock.now) + cost;
    if (level > capacity) return level - capacity;
    this.emptyAt.set(client, clock.now + level);
    return 0;
  }

  empty(client: string): void {
    this.emptyAt.delete(client);
  }
}

export class Bans {
  constructor(
    readonly offences: Buckets = new Buckets(),
    readonly requests: Buckets = new Buckets(),
    private readonly bans: ClientTable<BanRecord> = new BoundedMap(MAX_CLIENTS),
  ) {}

  get isEmpty(): boolean {
    return this.bans.isEmpty;
  }

  impose(client: string, reason: string, seconds: number): void {
    this.offences.empty(client);
    this.bans.set(client, { reason, length: seconds * 1000, until: clock.now + seconds * 1000 });
  }

  /** The seconds left of a client's ban, or 0. With `extend`, the ban restarts. */
  remaining(client: string, extend = false): number {
    const ban = this.bans.get(client);
    if (!ban) return 0;
    if (ban.until <= clock.now) {
      this.bans.delete(client);
      return 0;
    }
    if (extend) this.bans.set(client, { ...ban, until: clock.now + ban.length });
    return Math.ceil((extend ? ban.length : ban.until - clock.now) / 1000);
  }

  lift(client: string): boolean {
    this.requests.empty(client);
    return this.bans.delete(client);
  }

  /** The newest first. */
  list(): Ban[] {
    return [...this.bans].map(([client, { reason }]) => ({ client, reason, seconds: this.remaining(client) }))
      .filter(({ seconds }) => seconds > 0).reverse();
  }
}

export const BANS = perProcess((): Bans => new Bans());
