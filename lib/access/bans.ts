/** The memory of who did what: each client's offences, its rate of requests, and the bans. It outlasts a reload. */

import { clock } from "../platform/clock.ts";

/** Of each table. Past it, the client that was seen, or banned, longest ago is forgotten. */
export const MAX_CLIENTS = 16_384;

export interface Ban {
  readonly client: string;
  readonly reason: string;
  readonly seconds: number;
}

/** The newest entry is the last. An eighth goes at a time, since finding a Map's first key slows with each deletion. */
function keep<T>(table: Map<string, T>, client: string, value: T): void {
  table.delete(client);
  table.set(client, value);
  if (table.size <= MAX_CLIENTS) return;
  for (const oldest of table.keys()) if (table.delete(oldest) && table.size <= MAX_CLIENTS * 7 / 8) break;
}

/** Leaky buckets, each kept as the time at which it will be empty. */
export class Buckets {
  private readonly emptyAt = new Map<string, number>();

  /** Adds `cost` unless that would pass `capacity`; then it gives the wait until it would not. All in milliseconds. */
  add(client: string, cost: number, capacity: number): number {
    const level = Math.max(0, (this.emptyAt.get(client) ?? 0) - clock.now) + cost;
    if (level > capacity) return level - capacity;
    keep(this.emptyAt, client, clock.now + level);
    return 0;
  }

  empty(client: string): void {
    this.emptyAt.delete(client);
  }
}

export class Bans {
  readonly offences = new Buckets();
  readonly requests = new Buckets();
  /** Closes a client's connections. Set by whoever holds them. */
  disconnect: (client: string) => void = () => {};
  private readonly bans = new Map<string, { reason: string; length: number; until: number }>();

  get isEmpty(): boolean {
    return this.bans.size === 0;
  }

  impose(client: string, reason: string, seconds: number): void {
    this.offences.empty(client);
    keep(this.bans, client, { reason, length: seconds * 1000, until: clock.now + seconds * 1000 });
  }

  /** The seconds that are left, or 0. With `extend`, a ban starts over. */
  remaining(client: string, extend = false): number {
    const ban = this.bans.get(client);
    if (!ban || (ban.until <= clock.now && this.bans.delete(client))) return 0;
    if (extend) ban.until = clock.now + ban.length;
    return Math.ceil((ban.until - clock.now) / 1000);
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
