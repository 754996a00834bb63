import { printTable } from "../bench/report.ts";

/** One row of a table. A row without `met` has no target. */
export interface Finding {
  readonly cells: readonly (string | number)[];
  readonly met?: boolean;
}

/** Prints a Markdown table. Returns whether every target in it was met. */
export function report(columns: readonly string[], findings: readonly Finding[]): boolean {
  const show = (cell: string | number): string =>
    typeof cell === "string" ? cell : cell.toLocaleString("en", { maximumFractionDigits: cell < 10 ? 1 : 0 });
  const verdict = (met?: boolean): string => met === undefined ? "" : met ? "met" : "MISSED";
  printTable([[...columns, "result"], ...findings.map(({ cells, met }) => [...cells.map(show), verdict(met)])]);
  return findings.every(({ met }) => met !== false);
}

export function quantile(values: readonly number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(values.length * share))] ?? NaN;
}

/** Returns how long the action took, in milliseconds. */
export async function timed(action: () => Promise<unknown>): Promise<number> {
  const start = performance.now();
  await action();
  return performance.now() - start;
}
