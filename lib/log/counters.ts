/** A row has a request count for each status, and then the total of bytes. */
const BYTES = 1000;
export const ROW_LENGTH = BYTES + 1;

/** Totals since start-up. A process writes only its `own` row, and reads `all` of them. */
export class Counters {
  constructor(
    private readonly own: Float64Array = new Float64Array(ROW_LENGTH),
    private readonly all: readonly Float64Array[] = [own],
    private readonly startedAt: number = Date.now(),
  ) {}

  count(status: number, bytes: number): void {
    this.own[status]++;
    this.own[BYTES] += bytes;
  }

  get uptimeSeconds(): number {
    return Math.floor((Date.now() - this.startedAt) / 1000);
  }

  get requests(): number {
    return this.sum(0, BYTES);
  }

  get bytes(): number {
    return this.sum(BYTES, ROW_LENGTH);
  }

  get byStatus(): Record<number, number> {
    const counts = Array.from({ length: BYTES }, (_, status) => [status, this.sum(status, status + 1)]);
    return Object.fromEntries(counts.filter(([, count]) => count > 0));
  }

  private sum(start: number, end: number): number {
    let sum = 0;
    for (const row of this.all) for (let index = start; index < end; index++) sum += row[index];
    return sum;
  }

  toString(): string {
    const classes = [2, 3, 4, 5].map((digit) => `${this.sum(100 * digit, 100 * digit + 100)} ${digit}xx`).join(", ");
    return `up ${this.uptimeSeconds} s, ${this.requests} requests (${classes}), ${this.bytes} bytes`;
  }
}
