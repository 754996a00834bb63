/**
 * How long a client may keep us waiting, in one direction. Waiting uses up the timeout, and each byte wins back the time
 * that it is worth at the least rate. Without such a rate, one byte wins back all of it.
 */
export class Patience {
  private usedMs = 0;
  private counted = 0;

  waited(milliseconds: number): void {
    this.usedMs += milliseconds;
  }

  /** In milliseconds. `bytes` is the total so far. */
  left(timeoutSeconds: number, minRate: number, bytes: number): number {
    if (bytes > this.counted) this.usedMs = Math.max(0, this.usedMs - (bytes - this.counted) * 1000 / minRate);
    this.counted = bytes;
    return timeoutSeconds * 1000 - this.usedMs;
  }
}
