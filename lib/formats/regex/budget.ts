/** A step is about the work of comparing one byte. These take some 20 ms with a JIT compiler. */
const MAX_STEPS = 4_000_000;

/** A match was given up. Whether the expression matches is not known. */
export class BudgetExceeded extends Error {
  constructor() {
    super("the regular expression ran out of its budget");
  }
}

/** The steps that several matches share. Once it is overdrawn it stays so. */
export class Budget {
  steps: number = MAX_STEPS;

  /** Gives steps back, up to the first amount, for input that keeps coming. */
  refill(steps: number): void {
    if (this.steps >= 0) this.steps = Math.min(MAX_STEPS, this.steps + steps);
  }
}
