/** All that a worker and its supervisor say to each other. */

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

/** The settings as the supervisor has read them. By now the disk may hold others, or broken ones. */
export interface ConfigSnapshot {
  readonly texts: readonly [path: string, text: string][];
  /** Those that a reload cannot change, whatever the texts say. */
  readonly fixed: Readonly<Record<string, unknown>>;
  /** What the supervisor has made up, where the settings name none. */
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

/** A `lease` is a number of the worker's choosing, for something that it holds until `release`, or until it dies. */
export interface SharedStateCalls {
  visits(visits: readonly Visit[]): void;
  past(): MaybeAsync<Past>;
  issueNonce(): string;
  useNonce(nonce: string, count: number): boolean;
  locks(): Lock[];
  setLocks(locks: Lock[]): void;
  takeTurn(lease: number): Promise<void>;
  takeSlot(lease: number, address: string): Promise<void>;
  watchScript(lease: number, pid: number): void;
  release(lease: number): void;
}

export interface SupervisorCalls extends SharedStateCalls {
  briefing(): WorkerInit;
  /** Sends a place's listening sockets over the channel, and gives their count. */
  sockets(place: string): number;
  /** From now on the worker gets the news. Gives the log level. */
  ready(): CoreSettings["logLevel"];
  failed(reason: string): void;
  log(key: LogKey, lines: ByteString): void;
  gauges(): Promise<Gauges>;
  broadcast(event: WorkerEvent): Promise<void>;
  reload(): Promise<string | undefined>;
}

export interface WorkerCalls {
  /** A reload's first half, which may fail and changes nothing. */
  prepare(edition: ConfigSnapshot): void;
  commit(): Promise<void>;
  onEvent(event: WorkerEvent): void;
  gauges(): Gauges;
  stop(): void;
  hurry(): void;
}

/** A worker's end. */
export class SupervisorChannel extends RpcChannel<SupervisorCalls> {
  private lastLease = 0;

  constructor() {
    super(sendUp);
  }

  /** For code that cannot wait for a promise. The supervisor never waits for a worker, so this ends. */
  callSync<Name extends keyof SupervisorCalls>(
    name: Name,
    ...values: Parameters<SupervisorCalls[Name]>
  ): ReturnType<SupervisorCalls[Name]> {
    return this.askBlocking(receiveAnswer, name, values) as never;
  }

  /** A new lease, and the function that ends it. */
  lease(): [number, () => void] {
    const lease = ++this.lastLease;
    return [lease, () => this.notify("release", lease)];
  }
}
