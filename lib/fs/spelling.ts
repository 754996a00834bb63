/**
 * Many file systems open `private` for `PRIVATE`, `private.` or `PRIVAT~1`, which would bypass a rule for `private`. So
 * a name is accepted only as its directory lists it. The directory is read only if a probe finds another spelling.
 */

import { HttpError } from "../http/http_errors.ts";
import { type ByteString, toByteString, toText } from "../platform/byte_string.ts";
import { clock } from "../platform/clock.ts";
import { type FileStat, isSameFile } from "../platform/fs/disk.ts";
import { STAT_TTL_MS } from "./change_watcher.ts";
import { type Entry, isSettled, Memo } from "./entry.ts";

/** The bytes that a name counts for in the cache, without its length. */
const NAME_COST = 64;
const MAX_AGE_MS = 1000;
/** HFS+ and Linux's case folding ignore this character, among others. */
const IGNORABLE = "\u200c";
const IS_AMBIGUOUS = new Memo<true>();
const DIRECTORY_NAMES = new Memo<DirectoryNames>();

/** The names in a directory, read again whenever it may have changed. */
class DirectoryNames {
  names: ReadonlySet<ByteString> = new Set();
  /** The directory's `stat` from before the read. Undefined if its timestamp was too recent to trust. */
  private state: FileStat | undefined;
  private checkedAt = -Infinity;
  private checkedVersion = -1;
  private readAt = -Infinity;
  /** The least time between reads of an unchanged directory, so that no client can force constant reading. */
  private minReadIntervalMs = 0;
  private charged = 0;

  constructor(private readonly directory: Entry) {}

  /** FAT has no timestamp for its root directory. So the names also expire, and a miss expires sooner. */
  has(name: ByteString): boolean {
    const { root, path } = this.directory;
    const wasWritten = this.checkedVersion !== root.changes.version();
    if (clock.now - this.checkedAt < STAT_TTL_MS && !wasWritten) return this.names.has(name);
    const found = root.disk.stat(path.slice(1));
    const state = typeof found !== "string" && isSettled(found) ? found : undefined;
    const hasChanged = !state || state.changed !== this.state?.changed || state.modified !== this.state.modified;
    const age = clock.now - this.readAt;
    const isExpired = this.names.has(name)
      ? age >= this.minReadIntervalMs + MAX_AGE_MS
      : age >= this.minReadIntervalMs || wasWritten;
    if (hasChanged || isExpired) this.read();
    [this.state, this.checkedAt, this.checkedVersion] = [state, clock.now, root.changes.version()];
    return this.names.has(name);
  }

  private read(): void {
    const start = performance.now();
    const names = readNames(this.directory);
    const cost = names.reduce((sum, name) => sum + NAME_COST + name.length, 0);
    this.names = new Set(names);
    [this.readAt, this.minReadIntervalMs] = [clock.now, 10 * (performance.now() - start)];
    this.directory.charge(cost - this.charged);
    this.charged = Math.max(cost, this.charged);
  }
}

/** Empty if the directory is unreadable, so that every ambiguous name in it is refused. */
function readNames(directory: Entry): ByteString[] {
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

function siblingNames({ parent }: Entry): DirectoryNames {
  return parent!.getMemo(DIRECTORY_NAMES) ?? parent!.setMemo(DIRECTORY_NAMES, new DirectoryNames(parent!));
}

function swapCase(letter: string): string {
  return letter === letter.toLowerCase() ? letter.toUpperCase() : letter.toLowerCase();
}

/**
 * Spellings to probe, which a lenient file system would treat as this name. Nearly all such systems ignore ASCII case,
 * so most names need one probe. Case-sensitive APFS and ZFS may still ignore Unicode normalisation.
 */
function otherSpellings(name: ByteString): ByteString[] {
  const text = toText(name);
  const texts = [text.normalize("NFC"), text.normalize("NFD"), text.replace(/(?<![. ])[. ]+$/, "")];
  const swapped = name.replace(/[a-z]/gi, swapCase);
  if (swapped === name) {
    // One letter at a time, since a file system may fold the case of only some letters.
    const letters = new Set(text.match(/\p{Changes_When_Casemapped}/gu));
    texts.push(`${text}.`, text + IGNORABLE, ...Array.from(letters, (one) => text.replace(one, swapCase)));
  }
  const others = texts.filter((other) => other !== text && other !== "").map(toByteString);
  return [...new Set(swapped === name ? others : [swapped, ...others])];
}

/** Whether a name looks like an 8.3 short name of FAT or NTFS, such as `PRIVAT~1`. No probe detects those. */
function isShortName(name: ByteString): boolean {
  return /^[^.]{1,12}~\d+(\.[^.]{1,6})?$/.test(name);
}

/** The form that all spellings of a name share, except its 8.3 short name. */
function foldName(name: ByteString): string {
  return toText(name).toUpperCase().toLowerCase().normalize("NFD")
    .replace(/\p{Default_Ignorable_Code_Point}/gu, "").replace(/(?<![. ])[. ]+$/, "");
}

function isAmbiguous({ root, parent, name }: Entry): boolean {
  return isShortName(name) || otherSpellings(name).some((other) => {
    const found = root.disk.stat(`${parent!.path}/${other}`.slice(1));
    return found !== "ENOENT" && found !== "ENAMETOOLONG" && found !== "EINVAL";
  });
}

/** Whether the entry exists, but its directory lists it under another spelling. */
export function isNonCanonical(entry: Entry): boolean {
  if (entry.isExact || entry.stat === undefined) return false;
  if (!entry.getMemo(IS_AMBIGUOUS)) {
    if ((entry.isExact = !isAmbiguous(entry))) return false;
    entry.setMemo(IS_AMBIGUOUS, true);
  }
  return !siblingNames(entry).has(entry.name);
}

/** The same file under its listed spelling, if that can be found. For paths in the settings and in symbolic links. */
export function canonicalEntry(entry: Entry): Entry {
  if (!isNonCanonical(entry)) return entry;
  const [parent, names, key] = [entry.parent!, [...siblingNames(entry).names], foldName(entry.name)];
  const isSame = (name: ByteString): boolean => {
    const { stat } = parent.lstatUncached(name);
    return stat !== undefined && isSameFile(stat, entry.stat!);
  };
  // Some FUSE file systems give each spelling its own inode.
  const name = isShortName(entry.name) ? names.find(isSame) : names.find((name) => foldName(name) === key);
  return name === undefined ? entry : parent.child(name);
}
