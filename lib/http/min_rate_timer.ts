import { clock } from "../platform/clock.ts";

/**
 * Enforces a timeout and `min-rate` in one direction. Waiting for the client uses up the timeout. Each byte extends it
 * by 1/`min-rate` seconds, up to its full length. Without a minimum rate, any byte resets it.
 */
export class MinRateTimer {
  private usedMs = 0;
  private counted = 0;
  private waitingSince: number | undefined;

  /** Starts or stops the timer. */
  setWaiting(waiting: boolean): void {
    this.usedMs += clock.now - (this.waitingSince ?? clock.now);
    this.waitingSince = waiting ? clock.now : undefined;
  }

  /** Call this a few times a second while waiting. `bytes` is the total transferred so far. */
  isOver(timeoutSeconds: number, minRate: number, bytes: number): boolean {
    this.setWaiting(true);
    if (bytes > this.counted) this.usedMs = Math.max(0, this.usedMs - (bytes - this.counted) * 1000 / minRate);
    this.counted = bytes;
    return this.usedMs >= timeoutSeconds * 1000;
  }
}
