import { median, type Sample } from "./measure.ts";

/** A Markdown table, ready for docs/performance.md. */
export function printTable(rows: readonly (readonly string[])[]): void {
  const widths = rows[0].map((_, column) => Math.max(3, ...rows.map((row) => row[column].length)));
  const line = (cells: readonly string[]): string =>
    `| ${cells.map((cell, n) => cell.padEnd(widths[n])).join(" | ")} |`;
  console.log([rows[0], widths.map((width) => "-".repeat(width)), ...rows.slice(1)].map(line).join("\n") + "\n");
}

/** Takes the median of the per-round ratios, so that a slow period on the machine affects both servers equally. */
function ratio(ours: readonly Sample[], theirs: readonly Sample[]): string {
  return median(ours.map((sample, round) => sample.rate / theirs[round].rate)).toFixed(2);
}

export function printLoad(
  name: string,
  samples: ReadonlyMap<string, readonly Sample[]>,
  against: readonly string[],
): void {
  printTable([
    [name, "requests/s", ...against.map((peer) => `x ${peer}`), "CPU µs", "p99 ms", "failed"],
    ...[...samples].map(([server, rounds]) => [
      server,
      Math.round(median(rounds.map(({ rate }) => rate))).toLocaleString("en"),
      ...against.map((peer) => ratio(rounds, samples.get(peer)!)),
      median(rounds.map(({ cpu }) => cpu)).toFixed(1),
      median(rounds.map(({ p99 }) => p99)).toFixed(1).replace("NaN", ""),
      String(rounds.reduce((sum, { failures }) => sum + failures, 0)),
    ]),
  ]);
}
