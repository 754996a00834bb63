import { Budget } from "../formats/regex/budget.ts";
import type { HttpRequest } from "./request.ts";

/** All regular expressions that run for one request share a budget, including in rewrites and subrequests. */
export function matchBudgetOf({ original }: HttpRequest): Budget {
  return original.matchBudget ??= new Budget();
}
