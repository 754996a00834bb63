/** The rows of GitHub's tables. */

import { trim } from "./scan.ts";
import type { Alignment, PipeTable } from "./block_tree.ts";

const MAX_COLUMNS = 1000;

/** Splits at every pipe but `\|`, which stands for a pipe even inside a code span. The outer pipes are optional. */
export function splitRow(row: string): string[] {
  const cells = trim(row).split(/(?<!\\)\|/, MAX_COLUMNS + 3);
  if (cells[0] === "") cells.shift();
  if (cells.at(-1) === "") cells.pop();
  return cells.map((cell: string): string => trim(cell).replaceAll("\\|", "|"));
}

function alignmentOf(delimiter: string): Alignment {
  if (delimiter.startsWith(":")) return delimiter.endsWith(":") ? "center" : "left";
  return delimiter.endsWith(":") ? "right" : undefined;
}

/** The table that two lines start, if the second has a delimiter such as `:--` for each cell of the first. */
export function readTableHead(headerRow: string, delimiterRow: string): PipeTable | undefined {
  if (!/^[-:|][-:| \t]*$/.test(delimiterRow)) return undefined;
  const delimiters = splitRow(delimiterRow);
  if (delimiters.length > MAX_COLUMNS) return undefined;
  if (delimiters.length === 0 || !delimiters.every((cell: string): boolean => /^:?-+:?$/.test(cell))) return undefined;
  const header = splitRow(headerRow);
  if (header.length !== delimiters.length) return undefined;
  return { kind: "table", alignments: delimiters.map(alignmentOf), header, rows: [] };
}
