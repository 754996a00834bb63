import { setImmediate } from "node:timers";
import { cFunction } from "./libc.ts";
import { runtime } from "./runtime.ts";

const clockGettime = cFunction("clock_gettime", ["int", "buffer"]);
const CLOCK_MONOTONIC = 1;

let origin = 0;

/** Monotonic milliseconds as of the last `tick()`. All the work for one event shares one reading. */
export const clock = { now: performance.now() };

export function tick(): number {
  return clock.now = origin + performance.now();
}

/** Makes the clock count from system boot, so that processes can compare their times. */
export function useMachineClock(): void {
  const time = new BigInt64Array(2);
  // A sample is too low if the process was preempted while taking it, so the largest sample is the best.
  for (let reading = 0; reading < 5; reading++) {
    clockGettime(CLOCK_MONOTONIC, time);
    origin = Math.max(origin, Number(time[0]) * 1000 + Number(time[1]) / 1e6 - performance.now());
  }
  tick();
}

/** Yields to the event loop, so that ready sockets are served. Deno runs about 60 immediates before it polls them. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => runtime === "deno" ? setTimeout(resolve, 0) : setImmediate(resolve));
}
