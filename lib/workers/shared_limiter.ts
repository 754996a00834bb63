import type { ConcurrencyLimiter } from "../base/concurrency_limiter.ts";
import { SharedTable } from "../platform/process/shared_table.ts";
import type { SharedMemory } from "../platform/process/shared_memory.ts";

function sum(row: Float64Array | undefined): number {
  return row?.reduce((total, count) => total + count, 0) ?? 0;
}

/** Each worker counts in its own column, so that a dead worker's counts can be cleared. */
export class SharedConcurrencyLimiter implements ConcurrencyLimiter {
  private readonly totals: Float64Array;
  private readonly table: SharedTable;

  constructor(
    private readonly memory: SharedMemory,
    layout: { readonly workers: number; readonly seed: number },
    capacity: number,
    private readonly workerIndex: number,
  ) {
    this.totals = new Float64Array(memory.allocate(8 * layout.workers));
    this.table = new SharedTable(memory, layout.seed, capacity, layout.workers, sum);
  }

  get total(): number {
    return sum(this.totals);
  }

  of(key: string): number {
    return this.table.read(key, sum);
  }

  acquire(key: string | undefined, maxTotal: number, maxEach: number): "total" | "each" | undefined {
    return this.memory.withLock(() => {
      if (this.total >= maxTotal) return "total";
      if (key !== undefined && !this.table.write(key, (row) => sum(row) < maxEach && ++row[this.workerIndex])) {
        return "each";
      }
      this.totals[this.workerIndex]++;
      return undefined;
    });
  }

  release(key: string | undefined): void {
    this.totals[this.workerIndex]--;
    if (key !== undefined) this.table.read(key, (row) => row?.[this.workerIndex] && row[this.workerIndex]--);
  }

  /** Needs no lock, since any other write to that column is also a zero. */
  clearWorker(workerIndex: number): void {
    this.table.forEach((row) => row[workerIndex] = 0);
    this.totals[workerIndex] = 0;
  }
}
