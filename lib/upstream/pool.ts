import type { Roots } from "../fs/root.ts";
import { HttpError } from "../http/http_errors.ts";
import { perConfig } from "../pipeline/resources.ts";
import { tick } from "../platform/clock.ts";
import { connect, type Destination } from "../platform/net/connect.ts";
import { causeOf } from "../platform/system_errors.ts";
import { UpstreamConnection } from "./upstream_connection.ts";

const CONNECT_MS = 5000;
const MAX_IDLE = 64;
/** Shorter than the keep-alive timeout of nearly any server. */
const IDLE_MS = 2000;
/** How long a backend that could not be reached is tried last. */
const FAIL_TIMEOUT_MS = 5000;

/** Nothing was sent, so any request may be retried on another backend. */
export class Unreachable extends HttpError {}

interface IdleConnection {
  readonly connection: UpstreamConnection;
  readonly since: number;
}

/** The keep-alive connections to one backend. */
export class Pool {
  private idle: IdleConnection[] = [];
  private failedAt = -Infinity;
  private sweeper: ReturnType<typeof setTimeout> | undefined;

  constructor(readonly name: string, private readonly destination: Destination) {}

  get hasFailedRecently(): boolean {
    return tick() - this.failedAt < FAIL_TIMEOUT_MS;
  }

  /** A request that cannot be retried reuses a connection only if that was reused before, and has just been active. */
  async take(retryable: boolean): Promise<UpstreamConnection> {
    const kept = this.idle.pop();
    if (kept) kept.connection.onIdleEvent = undefined;
    const isSafe = kept && (retryable || (kept.connection.uses > 1 && tick() - kept.since < IDLE_MS / 4));
    if (!isSafe) kept?.connection.close();
    const connection = isSafe ? kept.connection : await this.open();
    connection.uses++;
    connection.answered = false;
    return connection;
  }

  private open(): Promise<UpstreamConnection> {
    return new Promise((resolve, reject) => {
      let late = false;
      const fail = (status: number, cause: string): void => {
        this.failedAt = tick();
        reject(new Unreachable(status, `cannot reach ${this.name}: ${cause}`));
      };
      const timer = setTimeout(() => {
        late = true;
        fail(504, "it does not answer");
      }, CONNECT_MS);
      let connection: UpstreamConnection;
      connect(this.destination, (socket) => connection = new UpstreamConnection(socket, this.name), CONNECT_MS + 100)
        .then(() => late ? connection.close() : resolve(connection), (error) => fail(502, causeOf(error)))
        .finally(() => clearTimeout(timer));
    });
  }

  /** Takes back a connection from `take`. `reusable` says that it may carry another request. */
  release(connection: UpstreamConnection, reusable: boolean): void {
    if (!reusable || !connection.isReusable || this.idle.length >= MAX_IDLE) return connection.close();
    this.idle.push({ connection, since: tick() });
    connection.onIdleEvent = () => this.drop((entry) => entry.connection === connection);
    this.sweeper ??= setTimeout(() => this.sweep(), IDLE_MS);
  }

  close(): void {
    clearTimeout(this.sweeper);
    this.drop(() => true);
  }

  private sweep(): void {
    const now = tick();
    this.drop(({ since }) => now - since >= IDLE_MS / 2);
    this.sweeper = this.idle.length > 0 ? setTimeout(() => this.sweep(), IDLE_MS / 2) : undefined;
  }

  private drop(isExpired: (entry: IdleConnection) => boolean): void {
    const expired = this.idle.filter(isExpired);
    this.idle = this.idle.filter((entry) => !expired.includes(entry));
    for (const { connection } of expired) {
      connection.onIdleEvent = undefined;
      connection.close();
    }
  }
}

/** One pool for each backend, shared by all the rules that name it. */
class Pools {
  private readonly all = new Map<string, Pool>();

  constructor(private readonly roots: Roots) {}

  for(name: string, destination: Destination): Pool {
    const key = `${name} ${destination.tls?.ca}`;
    const address = destination.port === undefined ? this.roots.within(destination.address) : destination.address;
    if (!this.all.has(key)) this.all.set(key, new Pool(name, { ...destination, address }));
    return this.all.get(key)!;
  }

  close(): void {
    for (const pool of this.all.values()) pool.close();
  }
}

export const POOLS = perConfig((_config, { roots }) => new Pools(roots));
