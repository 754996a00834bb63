/** This folder runs worker processes that share state. The supervisor starts, restarts, reloads and stops them. */

import { delay } from "@std/async/delay";
import { Backoff } from "../base/backoff.ts";
import { Mutex } from "../base/mutex.ts";
import type { CoreSettings } from "../config/core_settings.ts";
import { fixedPart } from "../config/fixed.ts";
import type { Gauges, WorkerEvent } from "../pipeline/context.ts";
import { tick, useMachineClock } from "../platform/clock.ts";
import { sendDescriptors } from "../platform/process/channel.ts";
import { SharedMemory } from "../platform/process/shared_memory.ts";
import { dropRootTemporarily, type User } from "../platform/process/users.ts";
import { startWorker, type WorkerLaunch } from "../platform/process/worker_process.ts";
import { causeOf, StartError } from "../platform/system_errors.ts";
import type { Setup, WorkerPool } from "../process/setup.ts";
import type { CompiledConfig } from "../server/compiled_config.ts";
import type { Server } from "../server/server.ts";
import { VERSION } from "../version.ts";
import type { ConfigSnapshot, SupervisorCalls } from "./protocol.ts";
import { SharedState } from "./shared_state.ts";
import { Worker } from "./worker.ts";

/** The time limit for a worker's start and for each call. A worker that misses it is replaced. */
const STEP_MS = 30_000;
/** A request waits no longer than this for another worker. */
const ANSWER_MS = 2000;
/** Extra time after the grace time, for stopping scripts and closing logs. */
const STOP_MS = 5000;

function snapshotOf({ config, state: { texts, process } }: CompiledConfig): ConfigSnapshot {
  return { texts: [...texts], fixed: fixedPart(config), selfSigned: process.selfSigned };
}

export class Supervisor implements WorkerPool {
  readonly lock = new Mutex();
  private readonly shared: SharedState;
  private readonly workers = new Set<Worker>();
  private readonly stopping = new AbortController();
  private server!: Server;
  private user: User | undefined;
  private asRoot = <T>(action: () => T): T => action();

  constructor(
    readonly size: number,
    { maxConnections }: CoreSettings,
    private readonly launch: WorkerLaunch,
    private readonly setup: Setup,
  ) {
    const [seed] = crypto.getRandomValues(new Int32Array(1));
    useMachineClock();
    const layout = { workers: size, maxConnections, seed, startedAt: Date.now() };
    this.shared = new SharedState(setup, new SharedMemory(), layout);
  }

  /** Drops privileges, but regains root to start a worker, which drops them itself as a single process would. */
  become(user: User): void {
    this.user = user;
    this.asRoot = dropRootTemporarily(user);
  }

  /** Resolves when all workers are serving. Unlike a respawn, the first start is not retried. */
  start(server: Server): Promise<void> {
    this.server = server;
    return this.lock.run(async () => {
      const starting = Array.from({ length: this.size }, (_, index) => this.spawn(index));
      const first = await Promise.all(starting).catch((error) => {
        throw new StartError(`a worker cannot start: ${causeOf(error)}`);
      });
      for (const worker of first) this.respawnLoop(worker);
    });
  }

  async prepare(compiled: CompiledConfig): Promise<void> {
    const snapshot = snapshotOf(compiled);
    await Promise.all(
      this.serving.map((worker) =>
        worker.withTimeout(STEP_MS, worker.call("prepare", snapshot)).catch((error) => {
          if (worker.isReady) throw error;
        })
      ),
    );
  }

  /** A commit cannot be rolled back. A worker that fails is replaced by one with the new settings. */
  async commit(): Promise<void> {
    await Promise.all(
      this.serving.map((worker) => worker.withTimeout(STEP_MS, worker.call("commit")).catch(() => worker.kill())),
    );
  }

  async broadcast(event: WorkerEvent, except?: Worker): Promise<void> {
    const others = this.serving.filter((worker) => worker !== except);
    await answersOf(others.map((worker) => worker.withTimeout(STEP_MS, worker.call("onEvent", event))));
  }

  async gauges(): Promise<Gauges> {
    const all = await answersOf(this.serving.map((worker) => worker.withTimeout(STEP_MS, worker.call("gauges"))));
    // The supervisor serves nothing, so only its memory counts.
    const sums: Record<string, number> = { memory: this.server.gauges().memory };
    for (const [name, value] of all.flatMap((gauges) => Object.entries(gauges))) sums[name] = (sums[name] ?? 0) + value;
    return sums;
  }

  async stop(graceSeconds: number): Promise<void> {
    this.stopping.abort();
    await Promise.all([...this.workers].map((worker) => {
      if (worker.isReady) worker.notify("stop");
      else worker.kill();
      return worker.withTimeout(graceSeconds * 1000 + STOP_MS, worker.ended);
    }));
  }

  /** Ends the grace time of a stop. */
  forceClose(): void {
    for (const worker of this.serving) worker.notify("forceClose");
  }

  private get serving(): Worker[] {
    return [...this.workers].filter(({ isReady }) => isReady);
  }

  private async spawn(index: number): Promise<Worker> {
    this.stopping.signal.throwIfAborted();
    const child = this.asRoot(() => startWorker(this.launch, this.shared.memory.descriptor));
    const worker = new Worker(child, index, (worker) => this.callsFor(worker), this.asRoot);
    this.workers.add(worker);
    const failed = worker.ended.then((outcome) => {
      this.workers.delete(worker);
      this.shared.clearWorker(index);
      throw new Error(worker.failure ?? `it ${outcome}`);
    });
    await worker.withTimeout(STEP_MS, Promise.race([worker.ready, failed]));
    return worker;
  }

  private async respawnLoop(first: Worker): Promise<void> {
    const { signal } = this.stopping;
    const backoff = new Backoff();
    for (let worker: Worker | undefined = first;; worker = undefined) {
      let ranMs = 0;
      let outcome: string;
      try {
        worker ??= await this.lock.run(() => this.spawn(first.index));
        const began = tick();
        outcome = `(process ${worker.child.pid}) ${await worker.ended}`;
        ranMs = tick() - began;
      } catch (error) {
        outcome = `cannot start: ${causeOf(error)}`;
      }
      if (signal.aborted) return;
      const pause = backoff.next(ranMs);
      this.setup.log.write("err", `worker ${first.index + 1} ${outcome}; next start in ${pause / 1000} s`);
      await Promise.allSettled([delay(pause, { signal })]);
    }
  }

  private callsFor(worker: Worker): SupervisorCalls {
    const { server, setup } = this;
    const { log, controls, configFile } = setup;
    return {
      feature: this.shared.serve(worker),
      release: (lease) => worker.release(lease),
      briefing: () => ({
        version: VERSION,
        index: worker.index,
        layout: this.shared.layout,
        user: this.user,
        configFile,
        snapshot: snapshotOf(server.current),
      }),
      sockets(listenKey): number {
        const listeners = server.stopped ? [] : server.endpoints.get(listenKey)!.listeners;
        for (const { descriptor } of listeners) sendDescriptors(worker.child.sockets, [descriptor!]);
        return listeners.length;
      },
      ready() {
        worker.markReady();
        return log.currentLevel;
      },
      failed: (reason) => void (worker.failure = reason),
      log: (key, lines) => log.append(key, lines),
      gauges: () => this.gauges(),
      broadcast: (event) => {
        server.onEvent(event);
        return this.broadcast(event, worker);
      },
      reload: () => controls.reload(),
    };
  }
}

/** Collects the results that arrive within `ANSWER_MS`. */
async function answersOf<T>(calls: readonly Promise<T>[]): Promise<T[]> {
  const answers: T[] = [];
  let timer: ReturnType<typeof setTimeout> | undefined;
  await Promise.race([
    Promise.allSettled(calls.map(async (call) => answers.push(await call))),
    new Promise((resolve) => timer = setTimeout(resolve, ANSWER_MS)),
  ]);
  clearTimeout(timer);
  return answers;
}
