/** Counts resources in use, such as connections, in total and for each key. */
export interface ConcurrencyLimiter {
  readonly total: number;
  of(key: string): number;
  /** Counts one more, or returns the limit that this would exceed. Without a key, only the total counts. */
  acquire(key: string | undefined, maxTotal: number, maxEach: number): "total" | "each" | undefined;
  release(key: string | undefined): void;
}

export class LocalConcurrencyLimiter implements ConcurrencyLimiter {
  total = 0;
  private readonly counts = new Map<string, number>();

  of(key: string): number {
    return this.counts.get(key) ?? 0;
  }

  acquire(key: string | undefined, maxTotal: number, maxEach: number): "total" | "each" | undefined {
    if (this.total >= maxTotal) return "total";
    if (key !== undefined && this.of(key) >= maxEach) return "each";
    this.add(key, 1);
    return undefined;
  }

  release(key: string | undefined): void {
    this.add(key, -1);
  }

  private add(key: string | undefined, change: number): void {
    this.total += change;
    if (key === undefined) return;
    const count = this.of(key) + change;
    if (count > 0) this.counts.set(key, count);
    else this.counts.delete(key);
  }
}
