/**
 * What a feature uses to share its state among workers. State that every request needs goes in shared memory. State
 * with a queue or no fixed size stays in the supervisor, and is reached by RPC.
 */

import type { ConcurrencyLimiter } from "../base/concurrency_limiter.ts";
import type { SharedTable } from "../platform/process/shared_table.ts";
import type { SharedMemory } from "../platform/process/shared_memory.ts";
import type { ProcessContext } from "./context.ts";
import type { Resource } from "./resources.ts";

/** Given to `Feature.share`, in the supervisor and in each worker. */
export interface Sharing {
  readonly memory: SharedMemory;
  /** A table of `width` numbers for each key. */
  table(capacity: number, width: number): SharedTable;
  /** The counts of a worker that dies are cleared. */
  limiter(capacity: number): ConcurrencyLimiter;
  /** Declares functions that run in the supervisor. Their arguments and results must be JSON. */
  remote<T extends Calls<T>>(create: (supervisor: ProcessContext, worker: Leases) => T): Remote<T>;
  /** In a worker, replaces a resource with its shared version. */
  provide<T>(resource: Resource<T, ProcessContext>, create: () => T): void;
  /** In a worker, runs before it reports its gauges, and when it stops. */
  onFlush(flush: () => void): void;
}

export type Calls<T> = { [Name in keyof T]: (...values: never[]) => unknown };

/** A lease is a number that a worker picks for something it acquires. */
export interface Leases {
  /** Resolves when the worker releases the lease, or to true if it dies first. */
  whenReleased(lease: number): Promise<boolean>;
}

/** A worker's way to call the supervisor. */
export interface Remote<T extends Calls<T>> {
  call<Name extends keyof T & string>(
    name: Name,
    ...values: Parameters<T[Name]>
  ): Promise<Awaited<ReturnType<T[Name]>>>;
  /** Blocks until the result arrives. */
  callSync<Name extends keyof T & string>(name: Name, ...values: Parameters<T[Name]>): ReturnType<T[Name]>;
  /** Expects no result. */
  notify<Name extends keyof T & string>(name: Name, ...values: Parameters<T[Name]>): void;
  /** A new lease, and the function that releases it. */
  lease(): [number, () => void];
}
