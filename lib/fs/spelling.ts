/**
 * Many disks find `private` when asked for `PRIVATE`, `private.` or `PRIVAT~1`, and a rule would not. So a name counts
 * only as its directory lists it. A directory is read for that only once a probe has shown that it may be lenient.
 */

import { HttpError } from "../http/http_errors.ts";
import type { ByteString } from "../platform/byte_string.ts";
import { clock } from "../platform/clock.ts";
import { type FileStat, isSameFile } from "../platform/fs/disk.ts";
import { STAT_TTL_MS } from "./change_watcher.ts";
import { type Entry, isSettled, Memo } from "./entry.ts";
import { folded, looksShortened, otherSpellings } from "./other_spellings.ts";

/** What a remembered name is charged, beside its length. */
const NAME_COST = 64;
const MAX_AGE_MS = 1000;
const IS_DOUBTFUL = new Memo<true>();
const ROLL = new Memo<DirectoryNames>();

/** The names in a directory, read again whenever it may have changed. */
class DirectoryNames {
  names: ReadonlySet<ByteString> = new Set();
  /** The directory as it was before they were read, unless it could have changed since without a trace. */
  private state: FileStat | undefined;
  private seenAt = -Infinity;
  private seenIn = -1;
  private readAt = -Infinity;
  /** How long after a reading mere doubt must wait for the next, so that no client can keep us reading. */
  private rest = 0;
  private charged = 0;

  constructor(private readonly directory: Entry) {}

  /** FAT keeps no time for its top directory. So the names also grow old, and a lack is believed only briefly. */
  has(name: ByteString): boolean {
    const { root: anchor, path } = this.directory;
    const wasWritten = this.seenIn !== anchor.changes.version();
    if (clock.now - this.seenAt < STAT_TTL_MS && !wasWritten) return this.names.has(name);
    const found = anchor.disk.stat(path.slice(1));
    const state = typeof found !== "string" && isSettled(found) ? found : undefined;
    const hasChanged = !state || state.changed !== this.state?.changed || state.modified !== this.state.modified;
    const age = clock.now - this.readAt;
    const isDoubted = this.names.has(name) ? age >= this.rest + MAX_AGE_MS : age >= this.rest || wasWritten;
    if (hasChanged || isDoubted) this.read();
    [this.state, this.seenAt, this.seenIn] = [state, clock.now, anchor.changes.version()];
    return this.names.has(name);
  }

  private read(): void {
    const start = performance.now();
    const names = namesIn(this.directory);
    const cost = names.reduce((sum, name) => sum + NAME_COST + name.length, 0);
    this.names = new Set(names);
    [this.readAt, this.rest] = [clock.now, 10 * (performance.now() - start)];
    this.directory.charge(cost - this.charged);
    this.charged = Math.max(cost, this.charged);
  }
}

/** None if we may not read it: then no doubtful name in it can be vouched for. */
function namesIn(directory: Entry): ByteString[] {
  try {
    const file = directory.open();
    try {
      return [...file.names()].flat();
    } finally {
      file.close();
    }
  } catch (error) {
    if (error instanceof HttpError && error.status === 403) return [];
    throw error;
  }
}

function rollOf({ parent }: Entry): DirectoryNames {
  return parent!.getMemo(ROLL) ?? parent!.setMemo(ROLL, new DirectoryNames(parent!));
}

function isDoubtful({ root: anchor, parent, name }: Entry): boolean {
  return looksShortened(name) || otherSpellings(name).some((other) => {
    const found = anchor.disk.stat(`${parent!.path}/${other}`.slice(1));
    return found !== "ENOENT" && found !== "ENAMETOOLONG" && found !== "EINVAL";
  });
}

/** Whether something is there, and the disk has another name for it. */
export function isNonCanonical(entry: Entry): boolean {
  if (entry.isExact || entry.stat === undefined) return false;
  if (!entry.getMemo(IS_DOUBTFUL)) {
    if ((entry.isExact = !isDoubtful(entry))) return false;
    entry.setMemo(IS_DOUBTFUL, true);
  }
  return !rollOf(entry).has(entry.name);
}

/** The same thing under the disk's name for it, where that can be found. For paths in the settings and in links. */
export function canonicalEntry(entry: Entry): Entry {
  if (!isNonCanonical(entry)) return entry;
  const [parent, names, key] = [entry.parent!, [...rollOf(entry).names], folded(entry.name)];
  const isSame = (name: ByteString): boolean => {
    const { stat } = parent.peek(name);
    return stat !== undefined && isSameFile(stat, entry.stat!);
  };
  // Some file systems in user space give each spelling an inode of its own.
  const name = looksShortened(entry.name) ? names.find(isSame) : names.find((name) => folded(name) === key);
  return name === undefined ? entry : parent.child(name);
}
