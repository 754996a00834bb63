/** The RPC calls between a worker and its supervisor. After an upgrade, a new worker may talk to an old supervisor. */

import type { CoreSettings } from "../config/core_settings.ts";
import type { LogKey } from "../log/log.ts";
import type { Gauges, WorkerEvent } from "../pipeline/context.ts";
import type { ByteString } from "../platform/byte_string.ts";
import type { User } from "../platform/process/users.ts";
import { receiveAnswer, sendToSupervisor } from "../platform/process/worker_process.ts";
import { RpcChannel } from "./rpc_channel.ts";

/** The settings as the supervisor read them. The files on disk may have changed since. */
export interface ConfigSnapshot {
  readonly texts: readonly [path: string, text: string][];
  /** The settings that a reload cannot change. They override `texts`. */
  readonly fixed: Readonly<Record<string, unknown>>;
  /** The self-signed key and certificate, if the supervisor generated them. */
  readonly selfSigned: string | undefined;
}

/** Determines the layout of the shared memory, so all processes must use the same values. */
export interface SharedLayout {
  readonly workers: number;
  readonly maxConnections: number;
  readonly seed: number;
  readonly startedAt: number;
}

/** What a worker needs for its start. */
export interface WorkerInit {
  readonly version: string;
  readonly index: number;
  readonly layout: SharedLayout;
  readonly user: User | undefined;
  readonly configFile: string | undefined;
  readonly snapshot: ConfigSnapshot;
}

export interface SupervisorCalls {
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
  /** Calls a function that a feature declared with `Sharing.remote`. Services are numbered in the order of declaration. */
  feature(service: number, name: string, values: unknown[]): unknown;
  release(lease: number): void;
}

export interface WorkerCalls {
  /** The first phase of a reload. It may fail, and changes nothing. */
  prepare(snapshot: ConfigSnapshot): void;
  commit(): Promise<void>;
  onEvent(event: WorkerEvent): void;
  gauges(): Gauges;
  stop(): void;
  /** Ends the grace time of a stop. */
  forceClose(): void;
}

/** The worker's end of the channel. */
export class SupervisorChannel extends RpcChannel<SupervisorCalls> {
  private lastLease = 0;

  constructor() {
    super(sendToSupervisor);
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
