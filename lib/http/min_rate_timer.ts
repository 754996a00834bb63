import { clock } from "../platform/clock.ts";

/**
 * How long a client may keep us waiting, in one direction. Waiting uses up the timeout, and each byte wins back the time
 * that it is worth at the least rate. Without such a rate, one byte wins back all of it.
 */
export class MinRateTimer {
  private usedMs = 0;
  private counted = 0;
  private waitingSince: number | undefined;

  /** A wait begins, or ends. */
  setWaiting(waiting: boolean): void {
    this.usedMs += clock.now - (this.waitingSince ?? clock.now);
    this.waitingSince = waiting ? clock.now : undefined;
  }

  /** To be asked a few times a second during a wait. `bytes` is the total so far. */
  isOver(timeoutSeconds: number, minRate: number, bytes: number): boolean {
    this.setWaiting(true);
    if (bytes > this.counted) this.usedMs = Math.max(0, this.usedMs - (bytes - this.counted) * 1000 / minRate);
    this.counted = bytes;
    return this.usedMs >= timeoutSeconds * 1000;
  }
}
