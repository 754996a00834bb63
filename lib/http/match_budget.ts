import { Budget } from "../formats/regex/budget.ts";
import type { HttpRequest } from "./request.ts";

/** All regular expressions that run for one client's request share a budget, through rewrites and includes too. */
export function matchBudgetOf({ original }: HttpRequest): Budget {
  return original.matchBudget ??= new Budget();
}
