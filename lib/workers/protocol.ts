/** The RPC calls between a worker and its supervisor. After an upgrade, a new worker may talk to an old supervisor. */

import type { MaybeAsync } from "../base/maybe_async.ts";
import type { CoreSettings } from "../config/core_settings.ts";
import type { Past } from "../features/status/history.ts";
import type { Lock } from "../features/webdav/locks.ts";
import type { LogKey } from "../log/log.ts";
import type { Gauges, WorkerEvent } from "../pipeline/context.ts";
import type { ByteString } from "../platform/byte_string.ts";
import type { User } from "../platform/process/users.ts";
import { receiveAnswer, sendUp } from "../platform/process/worker_process.ts";
import { RpcChannel } from "./rpc_channel.ts";
import type { SharedLayout } from "./shared_counters.ts";

/** The settings as the supervisor read them. The files on disk may have changed since. */
export interface ConfigSnapshot {
  readonly texts: readonly [path: string, text: string][];
  /** The settings that a reload cannot change. They override `texts`. */
  readonly fixed: Readonly<Record<string, unknown>>;
  /** The self-signed certificate and the password that the supervisor generated, if any. */
  readonly secrets: { readonly certificate?: string; readonly password?: string };
}

/** What a worker needs for its start. */
export interface WorkerInit {
  readonly version: string;
  readonly index: number;
  readonly shape: SharedLayout;
  readonly user: User | undefined;
  readonly configFile: string | undefined;
  readonly challenge: readonly [name: string, secret: string];
  readonly snapshot: ConfigSnapshot;
}

export type Visit = readonly [path: ByteString, status: number, bytes: number];

/**
 * A `lease` is a number that the worker picks for something it acquires. It ends at `release`, or when the worker dies.
 */
export interface SharedStateCalls {
  visits(visits: readonly Visit[]): void;
  past(): MaybeAsync<Past>;
  issueNonce(): string;
  useNonce(nonce: string, count: number): boolean;
  locks(): Lock[];
  setLocks(locks: Lock[]): void;
  /** Acquires the mutex for WebDAV writes. */
  takeTurn(lease: number): Promise<void>;
  takeSlot(lease: number, address: string): Promise<void>;
  watchScript(lease: number, pid: number): void;
  release(lease: number): void;
}

export interface SupervisorCalls extends SharedStateCalls {
  /** The worker's first call. Its name must not change, or a worker could not detect a version mismatch. */
  briefing(): WorkerInit;
  /** Sends an endpoint's listening sockets over the channel, and returns their count. */
  sockets(listenKey: string): number;
  /** Subscribes the worker to events and reloads. Returns the log level. */
  ready(): CoreSettings["logLevel"];
  failed(reason: string): void;
  log(key: LogKey, lines: ByteString): void;
  gauges(): Promise<Gauges>;
  broadcast(event: WorkerEvent): Promise<void>;
  reload(): Promise<string | undefined>;
}

export interface WorkerCalls {
  /** The first phase of a reload. It may fail, and changes nothing. */
  prepare(snapshot: ConfigSnapshot): void;
  commit(): Promise<void>;
  onEvent(event: WorkerEvent): void;
  gauges(): Gauges;
  stop(): void;
  /** Ends the grace time of a stop. */
  hurry(): void;
}

/** The worker's end of the channel. */
export class SupervisorChannel extends RpcChannel<SupervisorCalls> {
  private lastLease = 0;

  constructor() {
    super(sendUp);
  }

  /** A blocking call. It cannot deadlock, because the supervisor never blocks on a worker. */
  callSync<Name extends keyof SupervisorCalls>(
    name: Name,
    ...values: Parameters<SupervisorCalls[Name]>
  ): ReturnType<SupervisorCalls[Name]> {
    return this.callBlocking(receiveAnswer, name, values) as never;
  }

  /** A new lease, and the function that ends it. */
  lease(): [number, () => void] {
    const lease = ++this.lastLease;
    return [lease, () => this.notify("release", lease)];
  }
}
