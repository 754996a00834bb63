/** Regular expressions with bounded work, which protects against catastrophic backtracking (ReDoS). */

import type { Budget } from "./budget.ts";
import { compile, type RegexProgram } from "./compiler.ts";
import { Backtracker, type Captures } from "./matcher.ts";
import { parse } from "./parser.ts";
import type { RegexTree } from "./regex_tree.ts";
import { worstCase } from "./worst_case.ts";

/** RegExp is used where its worst case is this many steps, plus a few for each pair of pattern and subject bytes. */
const NATIVE_STEPS = 40_000;
const NATIVE_STEPS_PER_PAIR = 2;
/** Subject lengths are rounded up to a power of two. This is the smallest exponent. */
const SMALLEST_CLASS = 6;

/**
 * A JavaScript regular expression for byte strings. RegExp does the matching where the time is provably short or
 * linear. Otherwise our own matcher does, within a budget of steps.
 *
 * ```ts
 * new Regex("^/item/(\\d+)$").exec("/item/42", new Budget()); // ["/item/42", "42"]
 * new Regex("^(a+)+$").exec("a".repeat(50) + "!", new Budget()); // throws BudgetExceeded
 * ```
 */
export class Regex {
  readonly groupCount: number;
  private readonly native: RegExp;
  private readonly tree: RegexTree;
  private readonly isNativeSafe: (boolean | undefined)[] = [];
  private program: RegexProgram | undefined = undefined;

  /** The flags are `i` and `s`. Throws a SyntaxError where RegExp does. */
  constructor(private readonly source: string, flags = "") {
    this.native = new RegExp(source, flags);
    this.tree = parse(source, flags);
    this.groupCount = this.tree.groupCount;
  }

  /** The first match. Throws BudgetExceeded. */
  exec(subject: string, budget: Budget): Captures | undefined {
    const sizeClass = Math.max(SMALLEST_CLASS, 32 - Math.clz32(subject.length));
    this.isNativeSafe[sizeClass] ??= this.isBounded(2 ** sizeClass);
    if (this.isNativeSafe[sizeClass]) return this.native.exec(subject) ?? undefined;
    return new Backtracker(this.program ??= compile(this.tree), subject, budget).search();
  }

  private isBounded(length: number): boolean {
    return worstCase(this.tree.root, length) <= NATIVE_STEPS + NATIVE_STEPS_PER_PAIR * this.source.length * length;
  }
}
