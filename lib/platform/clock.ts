import { setImmediate } from "node:timers";

/** Monotonic milliseconds as of the last `tick()`. One reading serves all the work that an event sets off. */
export const clock = { now: performance.now() };

export function tick(): number {
  return clock.now = performance.now();
}

/** Lets the sockets that are ready have their turn. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}
