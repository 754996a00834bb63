/** Totals since the start. */
export class Counters {
  readonly startedAt = Date.now();
  requests = 0;
  bytes = 0;
  /** By a status's first digit. */
  readonly byClass = [0, 0, 0, 0, 0, 0];

  count(status: number, bytes: number): void {
    this.requests++;
    this.bytes += bytes;
    this.byClass[status / 100 | 0]++;
  }

  toString(): string {
    const classes = [2, 3, 4, 5].map((digit) => `${this.byClass[digit]} ${digit}xx`).join(", ");
    return `up ${
      Math.round((Date.now() - this.startedAt) / 1000)
    } s, ${this.requests} requests (${classes}), ${this.bytes} bytes`;
  }
}
