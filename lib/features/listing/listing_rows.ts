/** Reads and sorts a directory a little at a time, so that a huge one does not hold up other clients. */

import { type MaybeAsync, orElse } from "../../base/maybe_async.ts";
import { pacer } from "../../base/pacer.ts";
import { compareText, sortInTurns } from "../../base/sorting.ts";
import { DiskChanged } from "../../fs/entry.ts";
import type { Target } from "../../fs/path_resolver.ts";
import { overloaded } from "../../http/http_errors.ts";
import type { ProcessContext } from "../../pipeline/context.ts";
import { perProcess } from "../../pipeline/resources.ts";
import { type ByteString, toText } from "../../platform/byte_string.ts";
import { nextTurn, tick } from "../../platform/clock.ts";

export interface ListingRow {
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

/** Gives what a name in the directory is, or nothing if it is not to be shown. */
export type Member = (name: ByteString) => MaybeAsync<Target | undefined>;

/** Listings under way may hold this many rows between them, which bounds their memory. */
const MAX_ROWS_HELD = 500_000;
/** A listing this short is never refused, so that huge ones cannot crowd it out. */
const ALWAYS_ALLOWED = 1000;

const ROWS_HELD = perProcess(() => ({ count: 0 }));

/** The rows of one listing, counted against the shared bound until `release`. */
export class Rows {
  all: ListingRow[] = [];
  private readonly held: { count: number };

  constructor(process: ProcessContext) {
    this.held = process.use(ROWS_HELD);
  }

  async read(directory: Target, member: Member): Promise<void> {
    const pause = pacer();
    const file = directory.entry.open();
    try {
      for (const names of file.names()) {
        for (const name of names) {
          this.add(name, await orElse(() => member(name), leaveOut));
          await pause();
        }
        if (this.held.count > MAX_ROWS_HELD && this.all.length > ALWAYS_ALLOWED) {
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
    this.held.count++;
  }

  /** Directories come first in either direction. */
  async sort({ column, descending }: Order): Promise<void> {
    const field = column === "size" ? "size" : column === "date" ? "modified" : undefined;
    const ascending = (a: ListingRow, b: ListingRow): number =>
      (field ? a[field] - b[field] : 0) || compareText(a.key, b.key) || compareText(a.name, b.name);
    this.all = await sortInTurns(
      this.all,
      (a, b) => +b.isDirectory - +a.isDirectory || (descending ? ascending(b, a) : ascending(a, b)),
    );
  }

  release(): void {
    this.held.count -= this.all.length;
    this.all = [];
  }
}

/** A name that changes meanwhile is left out; the listing goes on. */
function leaveOut(error: unknown): undefined {
  if (error instanceof DiskChanged) return undefined;
  throw error;
}
