const FIRST_DELAY_MS = 100;
/** A process that ran for this long was healthy, so the back-off is reset. */
const HEALTHY_AFTER_MS = 10_000;

/** Exponential back-off for restarting a process. */
export class Backoff {
  private delayMs = FIRST_DELAY_MS;

  constructor(private readonly maxDelayMs: number = 30_000) {}

  /** Returns how long to wait before the next start, given how long the last one ran. */
  next(ranMs: number, healthyAfterMs: number = HEALTHY_AFTER_MS): number {
    const delayMs = ranMs >= healthyAfterMs ? FIRST_DELAY_MS : this.delayMs;
    this.delayMs = Math.min(2 * delayMs, this.maxDelayMs);
    return delayMs;
  }
}
