/** Reads and sorts a directory a little at a time, so that a huge one does not hold up other clients. */

import { HttpError, overloaded } from "../http/errors.ts";
import { type ByteString, toText } from "../platform/byte_string.ts";
import { nextTurn, tick } from "../platform/clock.ts";
import type { Target } from "../site/door.ts";

export interface Row {
  readonly name: ByteString;
  /** Sorts without regard to case, and numbers by their value. */
  readonly key: string;
  readonly isDirectory: boolean;
  readonly size: number;
  readonly modified: number;
}

export const COLUMNS = ["name", "size", "date"] as const;

export interface Order {
  readonly column: typeof COLUMNS[number];
  readonly descending: boolean;
}

/** Listings under way may hold this many rows between them, which bounds their memory. */
const MAX_ROWS_HELD = 500_000;
/** A listing this short is never refused, so that huge ones cannot crowd it out. */
const ALWAYS_ALLOWED = 1000;
const SORT_STEP = 2048;

let rowsHeld = 0;

/** The rows of one listing, counted against the shared bound until `release`. */
export class Rows {
  all: Row[] = [];

  /** `member` gives what a name in the directory is, or nothing if it is not to be shown. */
  async read(directory: Target, member: (name: ByteString) => Target | undefined): Promise<void> {
    const file = directory.entry.open();
    try {
      for (const names of file.names()) {
        for (const name of names) this.add(name, tryMember(member, name));
        if (rowsHeld > MAX_ROWS_HELD && this.all.length > ALWAYS_ALLOWED) {
          throw overloaded(`listings may hold ${MAX_ROWS_HELD} entries between them`, 5);
        }
        await nextTurn();
        tick();
      }
    } finally {
      file.close();
    }
  }

  private add(name: ByteString, target: Target | undefined): void {
    if (!target) return;
    const { size, modified } = target.entry.stat!;
    const isDirectory = target.kind === "directory";
    const key = toText(name).toLowerCase().replace(
      /0*(\d+)/g,
      (_, n: string) => `0${String.fromCharCode(n.length)}${n}`,
    );
    this.all.push({ name, key, isDirectory, size: isDirectory ? 0 : size, modified });
    rowsHeld++;
  }

  /** Directories come first in either direction. */
  async sort({ column, descending }: Order): Promise<void> {
    const field = column === "size" ? "size" : column === "date" ? "modified" : undefined;
    const ascending = (a: Row, b: Row): number =>
      (field ? a[field] - b[field] : 0) || compareText(a.key, b.key) || compareText(a.name, b.name);
    this.all = await sortInTurns(
      this.all,
      (a, b) => +b.isDirectory - +a.isDirectory || (descending ? ascending(b, a) : ascending(a, b)),
    );
  }

  release(): void {
    rowsHeld -= this.all.length;
    this.all = [];
  }
}

/** One name that cannot be read, or that changes under our hands, is left out; the listing goes on. */
function tryMember(member: (name: ByteString) => Target | undefined, name: ByteString): Target | undefined {
  try {
    return member(name);
  } catch (error) {
    if (error instanceof HttpError) return undefined;
    throw error;
  }
}

function compareText(a: string, b: string): number {
  return a < b ? -1 : a > b ? 1 : 0;
}

async function sortInTurns<T>(items: readonly T[], compare: (a: T, b: T) => number): Promise<T[]> {
  if (items.length <= SORT_STEP) return items.toSorted(compare);
  const middle = items.length >> 1;
  const left = await sortInTurns(items.slice(0, middle), compare);
  const right = await sortInTurns(items.slice(middle), compare);
  const merged: T[] = [];
  for (let l = 0, r = 0; merged.length < items.length;) {
    if (merged.length % (4 * SORT_STEP) === 0) await nextTurn();
    merged.push(r === right.length || (l < left.length && compare(left[l], right[r]) <= 0) ? left[l++] : right[r++]);
  }
  return merged;
}
