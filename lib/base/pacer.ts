/** Splits long computations into time slices, so that they do not block the event loop. */

import { nextTurn } from "../platform/clock.ts";

const TURN_MS = 5;

/** A computation that can be paused wherever it yields. */
export type Steps<Result> = Generator<void, Result, void>;

/** Returns a function to await after each small step. It yields to the event loop when the time slice is used up. */
export function pacer(): () => Promise<void> | undefined {
  let turnEnds = performance.now() + TURN_MS;
  return () =>
    performance.now() < turnEnds ? undefined : nextTurn().then(() => void (turnEnds = performance.now() + TURN_MS));
}

/** Runs the steps to their end, with a pause every few milliseconds. */
export async function paced<Result>(steps: Steps<Result>): Promise<Result> {
  const pause = pacer();
  while (true) {
    const step = steps.next();
    if (step.done) return step.value;
    const pausing = pause();
    if (pausing) await pausing;
  }
}

/** Runs the steps without a pause, for input that is known to be small. */
export function unpaced<Result>(steps: Steps<Result>): Result {
  while (true) {
    const step = steps.next();
    if (step.done) return step.value;
  }
}
