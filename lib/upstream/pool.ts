import type { Roots } from "../fs/root.ts";
import { HttpError } from "../http/http_errors.ts";
import { perConfig } from "../pipeline/resources.ts";
import { tick } from "../platform/clock.ts";
import { connect, type Destination } from "../platform/net/connect.ts";
import { causeOf } from "../platform/system_errors.ts";
import { UpstreamConnection } from "./upstream_connection.ts";

const CONNECT_MS = 5000;
const MAX_IDLE = 64;
/** Below the idle time of nearly any server. */
const IDLE_MS = 2000;
/** How long a backend that could not be reached is tried last. */
const AVOID_MS = 5000;

/** Nothing was sent, so any request may go elsewhere. */
export class Unreachable extends HttpError {}

/** The connections to one backend. */
export class Pool {
  private idle: { link: UpstreamConnection; since: number }[] = [];
  private failedAt = -Infinity;
  private sweeper: ReturnType<typeof setTimeout> | undefined;

  constructor(readonly name: string, private readonly destination: Destination) {}

  get isAvoided(): boolean {
    return tick() - this.failedAt < AVOID_MS;
  }

  /** A request that cannot be repeated gets a kept connection only if that has just shown that the backend keeps it. */
  async take(repeatable: boolean): Promise<UpstreamConnection> {
    const kept = this.idle.pop();
    if (kept) kept.link.whenDisturbed = undefined;
    const isSafe = kept && (repeatable || (kept.link.uses > 1 && tick() - kept.since < IDLE_MS / 4));
    if (!isSafe) kept?.link.close();
    const link = isSafe ? kept.link : await this.open();
    link.uses++;
    link.answered = false;
    return link;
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
      let link: UpstreamConnection;
      connect(this.destination, (socket) => link = new UpstreamConnection(socket, this.name), CONNECT_MS + 100).then(
        () => {
          if (late) return link.close();
          resolve(link);
        },
        (error) => fail(502, causeOf(error)),
      ).finally(() => clearTimeout(timer));
    });
  }

  /** Every link that was taken comes back here. `reusable` says that it may carry another exchange. */
  release(link: UpstreamConnection, reusable: boolean): void {
    if (!reusable || !link.isClean || this.idle.length >= MAX_IDLE) return link.close();
    this.idle.push({ link, since: tick() });
    link.whenDisturbed = () => this.drop((entry) => entry.link === link);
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

  private drop(isOver: (entry: { link: UpstreamConnection; since: number }) => boolean): void {
    const over = this.idle.filter(isOver);
    this.idle = this.idle.filter((entry) => !over.includes(entry));
    for (const { link } of over) {
      link.whenDisturbed = undefined;
      link.close();
    }
  }
}

/** One pool for each backend, whichever rules name it. */
export class Pools {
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
