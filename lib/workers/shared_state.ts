/** One process's view of what all workers share. Each feature adds its own part, through `Feature.share`. */

import type { ConcurrencyLimiter } from "../base/concurrency_limiter.ts";
import { SharedTable } from "../platform/process/shared_table.ts";
import { Counters, ROW_LENGTH } from "../log/counters.ts";
import type { ProcessContext } from "../pipeline/context.ts";
import type { Resource } from "../pipeline/resources.ts";
import type { Calls, Leases, Remote, Sharing } from "../pipeline/sharing.ts";
import type { SharedMemory } from "../platform/process/shared_memory.ts";
import type { ProcessState } from "../server/process_state.ts";
import type { SharedLayout, SupervisorCalls, SupervisorChannel } from "./protocol.ts";
import { SharedConcurrencyLimiter } from "./shared_limiter.ts";

/** The least number of client addresses that the connection limiter has room for. */
const MIN_CLIENTS = 16_384;

type Service = Readonly<Record<string, (...values: never[]) => unknown>>;

/** Times in shared memory use the machine-wide clock. The supervisor never takes the memory's lock. */
export class SharedState implements Sharing {
  private readonly limiters: SharedConcurrencyLimiter[] = [];
  private readonly services: ((supervisor: ProcessContext, worker: Leases) => Service)[] = [];
  private readonly flushes: (() => void)[] = [];

  /** `worker` is undefined in the supervisor. */
  constructor(
    private readonly process: ProcessState,
    readonly memory: SharedMemory,
    readonly layout: SharedLayout,
    private readonly worker?: { readonly index: number; readonly supervisor: SupervisorChannel },
  ) {
    const rows = Array.from({ length: layout.workers }, () => new Float64Array(memory.allocate(8 * ROW_LENGTH)));
    const counters = new Counters(rows[worker?.index ?? -1], rows, layout.startedAt);
    // The table is at most a quarter full, so a key almost always finds a free slot.
    const connections = this.limiter(4 * Math.max(MIN_CLIENTS, layout.maxConnections));
    process.cluster = { ...process.cluster, connections, counters };
    for (const feature of process.features) feature.share?.(this);
  }

  table(capacity: number, width: number): SharedTable {
    return new SharedTable(this.memory, this.layout.seed, capacity, width);
  }

  limiter(capacity: number): ConcurrencyLimiter {
    const limiter = new SharedConcurrencyLimiter(this.memory, this.layout, capacity, this.worker?.index ?? -1);
    this.limiters.push(limiter);
    return limiter;
  }

  remote<T extends Calls<T>>(create: (supervisor: ProcessContext, worker: Leases) => T): Remote<T> {
    const service = this.services.push(create) - 1;
    const channel = (): SupervisorChannel => this.worker!.supervisor;
    return {
      call: (name, ...values) => channel().call("feature", service, name, values) as never,
      callSync: (name, ...values) => channel().callSync("feature", service, name, values) as never,
      notify: (name, ...values) => channel().notify("feature", service, name, values),
      lease: () => channel().lease(),
    };
  }

  provide<T>(resource: Resource<T, ProcessContext>, create: () => T): void {
    if (this.worker) this.process.resources.provide(resource, create());
  }

  onFlush(flush: () => void): void {
    this.flushes.push(flush);
  }

  flush(): void {
    for (const flush of this.flushes) flush();
  }

  /** In the supervisor: the function that answers one worker's calls to the features. */
  serve(worker: Leases): SupervisorCalls["feature"] {
    const services = this.services.map((create) => create(this.process, worker));
    return (service, name, values) => services[service][name](...values as never[]);
  }

  /** Releases a dead worker's connections and transfers. Its replacement continues its request counters. */
  clearWorker(index: number): void {
    for (const limiter of this.limiters) limiter.clearWorker(index);
  }
}
