/** A step is about the work of comparing one byte. A million take some 5 ms with a JIT compiler. */
const FIRST_STEPS = 2_000_000;
const MAX_STEPS = 4_000_000;

/** The match was aborted, so whether the expression matches is unknown. */
export class BudgetExceeded extends Error {
  constructor() {
    super("the regular expression ran out of its budget");
  }
}

/** The steps that several matches share. Once exhausted, it stays exhausted. */
export class Budget {
  steps: number = FIRST_STEPS;

  /** Adds steps for streamed input. They are capped, so that they cannot accumulate for one very long match. */
  refill(steps: number): void {
    if (this.steps >= 0) this.steps = Math.min(MAX_STEPS, this.steps + steps);
  }
}
