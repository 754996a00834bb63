import process from "node:process";
import { waitUntil } from "../gateway/script_process.ts";
import { encodeText } from "../platform/byte_string.ts";
import type { WorkerProcess } from "../platform/process/worker_process.ts";
import { RpcChannel } from "./rpc_channel.ts";
import type { SupervisorCalls, WorkerCalls } from "./protocol.ts";

/** The supervisor's handle for one worker process. */
export class Worker extends RpcChannel<WorkerCalls> {
  isReady = false;
  /** The reason that the worker gave for failing to start. */
  failure: string | undefined;
  /** Resolves when it serves. */
  readonly ready: Promise<void>;
  /** Resolves to a description of its exit, once all of its messages have been handled. */
  readonly ended: Promise<string>;
  private becameReady!: () => void;
  private isReaped = false;
  /** The time limit that it was killed for missing. */
  private missedMs: number | undefined;
  private readonly leases = new Map<number, (died: boolean) => void>();

  /** `asRoot` is needed to kill a worker that has not dropped privileges yet. */
  constructor(
    readonly child: WorkerProcess,
    readonly index: number,
    callsFor: (worker: Worker) => SupervisorCalls,
    private readonly asRoot: (action: () => unknown) => unknown,
  ) {
    super((line, isAwaitedByBlocking) => (isAwaitedByBlocking ? child.answers : child.down).write(encodeText(line)));
    this.ready = new Promise((resolve) => this.becameReady = resolve);
    this.ended = Promise.allSettled([this.listen(child.up, callsFor(this))]).then(() => this.reap());
  }

  markReady(): void {
    this.isReady = true;
    this.becameReady();
  }

  /** Resolves to false when the worker releases the lease, or to true if it dies first. */
  whenReleased(lease: number): Promise<boolean> {
    return new Promise((resolve) => this.leases.set(lease, resolve));
  }

  release(lease: number): void {
    this.leases.get(lease)?.(false);
    this.leases.delete(lease);
  }

  kill(): void {
    if (!this.isReaped) this.asRoot(() => process.kill(this.child.pid, "SIGKILL"));
  }

  /** Kills the worker unless `done` settles in time. */
  withTimeout<T>(limitMs: number, done: Promise<T>): Promise<T> {
    const timer = setTimeout(() => {
      this.missedMs = limitMs;
      this.kill();
    }, limitMs);
    return done.finally(() => clearTimeout(timer));
  }

  private async reap(): Promise<string> {
    this.isReady = false;
    this.kill();
    const exit = await waitUntil(() => {
      const exit = this.child.poll();
      this.isReaped = exit !== undefined;
      return exit;
    }, Infinity);
    this.child.close();
    for (const end of this.leases.values()) end(true);
    if (this.missedMs) return `was killed after not responding for ${this.missedMs / 1000} s`;
    return exit!.signalled ? "was killed by a signal" : `has ended with status ${exit!.code}`;
  }
}
