/** Reads and sorts a directory in time slices, so that a huge one does not block other clients. */

import { type MaybeAsync, orElse } from "../../base/maybe_async.ts";
import { pacer } from "../../base/pacer.ts";
import { compareText, sortPaced } from "../../base/sorting.ts";
import { DiskChanged } from "../../fs/entry.ts";
import type { Target } from "../../fs/path_resolver.ts";
import { overloaded } from "../../http/http_errors.ts";
import type { ProcessContext } from "../../pipeline/context.ts";
import { perProcess } from "../../pipeline/resources.ts";
import { type ByteString, toText } from "../../platform/byte_string.ts";
import { nextTurn, tick } from "../../platform/clock.ts";

export interface ListingRow {
  readonly name: ByteString;
  /** The sort key: case-insensitive, with numbers in numeric order. */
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

/** Resolves a name in the directory. Returns undefined if it must not be listed. */
export type Member = (name: ByteString) => MaybeAsync<Target | undefined>;

/** The most rows of all active listings together, which bounds their memory. */
const MAX_TOTAL_ROWS = 500_000;
/** A listing this short is never refused, so that huge ones cannot starve it. */
const ALWAYS_ALLOWED = 1000;

const TOTAL_ROWS = perProcess(() => ({ count: 0 }));

/** The rows of one listing. They count towards the shared limit until `release`. */
export class Rows {
  all: ListingRow[] = [];
  private readonly total: { count: number };

  constructor(process: ProcessContext) {
    this.total = process.use(TOTAL_ROWS);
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
        if (this.total.count > MAX_TOTAL_ROWS && this.all.length > ALWAYS_ALLOWED) {
          throw overloaded(`the active directory listings exceed ${MAX_TOTAL_ROWS} entries`, 5);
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
    this.total.count++;
  }

  /** Directories come first in either direction. */
  async sort({ column, descending }: Order): Promise<void> {
    const field = column === "size" ? "size" : column === "date" ? "modified" : undefined;
    const ascending = (a: ListingRow, b: ListingRow): number =>
      (field ? a[field] - b[field] : 0) || compareText(a.key, b.key) || compareText(a.name, b.name);
    this.all = await sortPaced(
      this.all,
      (a, b) => +b.isDirectory - +a.isDirectory || (descending ? ascending(b, a) : ascending(a, b)),
    );
  }

  release(): void {
    this.total.count -= this.all.length;
    this.all = [];
  }
}

/** An entry that changes while the directory is read is left out. */
function leaveOut(error: unknown): undefined {
  if (error instanceof DiskChanged) return undefined;
  throw error;
}
