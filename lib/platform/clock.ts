import { setImmediate } from "node:timers";
import { runtime } from "./runtime.ts";

/** Monotonic milliseconds as of the last `tick()`. One reading serves all the work that an event sets off. */
export const clock = { now: performance.now() };

export function tick(): number {
  return clock.now = performance.now();
}

/** Lets the sockets that are ready have their turn. Deno runs some sixty immediates before it looks at a socket. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => runtime === "deno" ? setTimeout(resolve, 0) : setImmediate(resolve));
}
