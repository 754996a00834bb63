import { nextTurn } from "./clock.ts";

const TURN_MS = 5;

/** Gives other clients a turn now and then, in a long run of small steps. Await its result after each step. */
export function pacer(): () => Promise<void> | undefined {
  let turnEnds = performance.now() + TURN_MS;
  return () =>
    performance.now() < turnEnds ? undefined : nextTurn().then(() => void (turnEnds = performance.now() + TURN_MS));
}

/** Runs a long computation to its end. Other clients get a turn where it yields. */
export async function paced<Result>(work: Iterator<unknown, Result>): Promise<Result> {
  const pause = pacer();
  while (true) {
    const step = work.next();
    if (step.done) return step.value;
    const pausing = pause();
    if (pausing) await pausing;
  }
}
