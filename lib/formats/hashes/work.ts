/** A computation that yields about every 0.2 ms of work, so that its driver can let other requests run. */
export type Work<T> = Generator<void, T, void>;

/** Runs the work to its end, blocking the thread meanwhile. */
export function finish<T>(work: Work<T>): T {
  let step = work.next();
  while (!step.done) step = work.next();
  return step.value;
}
