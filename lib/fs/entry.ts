/** The `stat` cache: a tree of entries, one for each name that has been looked up. */

import { HttpError, overloaded } from "../http/http_errors.ts";
import { type ByteString, ownCopy } from "../platform/byte_string.ts";
import { type DiskRoot, type FileStat, isSameFile, isSameState, type OpenFile } from "../platform/fs/disk.ts";
import { causeOf, type ErrorCode } from "../platform/system_errors.ts";
import { disk } from "../platform/fs/system_disk.ts";
import { CacheItem, type LruCache } from "../base/lru_cache.ts";
import { type ChangeWatcher, Validity } from "./change_watcher.ts";
import { DiskFault, isFault } from "./disk_fault.ts";
import type { OpenFiles } from "./open_files.ts";

/** A directory is watched after this many `stat` calls on its children. */
const BUSY_STAT_COUNT = 16;
const WATCH_RETRY = 4096;
/** The bytes that an entry counts for in the cache, without its path and memos. */
const ENTRY_COST = 512;

/** The file changed after it was checked. The request starts over. */
export class DiskChanged extends HttpError {
  constructor() {
    super(503, "the file keeps changing", [["Retry-After", "1"]]);
  }
}

/** The key for a value that is derived from a file and cached on its entry. */
export class Memo<T> {
  declare readonly type: T;
}

class DirectoryState {
  readonly children = new Map<ByteString, Entry>();
  statCount = 0;
  /** The generation of the watch set that includes this directory. */
  watchedIn = 0;
  /** The cached results of `hasNone`, by name. */
  readonly absences = new Map<ByteString, { readonly validity: Validity; isAbsent: boolean }>();
}

/** An open root directory. Its `realPath` has no symbolic links, and is empty for `/`. */
interface RootHandle {
  readonly disk: DiskRoot;
  readonly realPath: ByteString;
  readonly cache: LruCache;
  readonly changes: ChangeWatcher;
  readonly openFiles: OpenFiles;
}

/**
 * One cached `stat` result, which may be an error. When the file changes, a new entry replaces this one, so its memos
 * are never stale.
 */
export class Entry extends CacheItem {
  readonly stat: FileStat | undefined;
  readonly error: ErrorCode | undefined;
  /** Relative to the root, with a leading slash and no symbolic links. Empty for the root itself. */
  readonly path: ByteString;
  /** Set by `spelling.ts`, once it is known that no other spelling leads here. */
  isExact = false;
  private readonly validity = new Validity();
  private readonly settled: boolean;
  private directoryState: DirectoryState | undefined = undefined;
  /** Alternating keys and values. There are seldom more than two pairs. */
  private memos: unknown[] | undefined = undefined;

  constructor(readonly root: RootHandle, readonly parent: Entry | undefined, readonly name: ByteString) {
    super();
    this.path = parent ? `${parent.path}/${name}` : "";
    const found = this.lstat();
    this.stat = typeof found === "string" ? undefined : found;
    this.error = typeof found === "string" ? found : undefined;
    this.settled = this.stat?.kind !== "file" || isSettled(this.stat);
    if (!this.settled) this.validity.shorten(root.changes);
  }

  private lstat(): FileStat | ErrorCode {
    const { disk, changes } = this.root;
    this.validity.renew(changes, this.parent?.isWatched() ?? false);
    const found = disk.stat(this.path.slice(1));
    if (typeof found === "string" ? found !== "ENOENT" : found.hasOtherNames) this.validity.shorten(changes);
    return found;
  }

  /** Whether inotify watches this directory. Adds the watch once the directory is busy. */
  private isWatched(): boolean {
    const { changes } = this.root;
    const state = this.directoryState;
    if (!state) return false;
    if (state.watchedIn !== changes.generation && ++state.statCount % WATCH_RETRY === BUSY_STAT_COUNT) {
      // The watch is added by path, so check that the path still names this directory.
      const isOurs = (found: FileStat | ErrorCode): boolean =>
        typeof found !== "string" && isSameFile(found, this.stat!);
      if (this.stat && changes.watch(this.realPath) && isOurs(disk.stat(this.realPath))) {
        state.watchedIn = changes.generation;
      }
    }
    return state.watchedIn === changes.generation;
  }

  get realPath(): ByteString {
    return this.root.realPath + this.path || "/";
  }

  /** The current entry for a name in this directory. The name is one segment, and neither `.` nor `..`. */
  child(name: ByteString): Entry {
    const { children } = this.directoryState ??= new DirectoryState();
    const known = children.get(name);
    // Evicting a directory drops its children too, so keep it more recently used than they are.
    if (known?.directoryState && known.cost > 0) this.root.cache.use(known, 0);
    if (known?.isCurrent()) return known;
    if (known) this.root.cache.remove(known);
    const entry = new Entry(this.root, this, known?.name ?? ownCopy(name));
    children.set(entry.name, entry);
    this.root.cache.use(entry, ENTRY_COST + entry.path.length);
    return entry;
  }

  /** Whether this directory lacks a name. It is for a few fixed names, and unlike `child` caches no entry. */
  hasNone(name: ByteString): boolean {
    const { absences } = this.directoryState ??= new DirectoryState();
    let known = absences.get(name);
    if (known?.validity.isValid(this.root.changes)) return known.isAbsent;
    if (!known) absences.set(name, known = { validity: new Validity(), isAbsent: false });
    known.validity.renew(this.root.changes, this.isWatched());
    return known.isAbsent = this.root.disk.stat(`${this.path}/${name}`.slice(1)) === "ENOENT";
  }

  /** Like `child`, but bypasses the cache, for scanning a whole directory. Throws on an I/O error. */
  lstatUncached(name: ByteString): Entry {
    return new Entry(this.root, this, name).orFault();
  }

  /** Throws if the `stat` failed with an I/O error. */
  orFault(): this {
    if (isFault(this.error)) throw new DiskFault(this.realPath, this.error);
    return this;
  }

  isCurrent(): boolean {
    if (this.validity.isValid(this.root.changes)) return true;
    if (!this.settled || !this.matches(this.lstat())) {
      this.validity.expire();
      return false;
    }
    if (this.cost > 0) this.root.cache.use(this, 0);
    return true;
  }

  private matches(found: FileStat | ErrorCode): boolean {
    return typeof found === "string" || this.stat === undefined ? found === this.error : isSameState(found, this.stat);
  }

  getMemo<T>(key: Memo<T>): T | undefined {
    const memos = this.memos;
    for (let i = 0; memos !== undefined && i < memos.length; i += 2) if (memos[i] === key) return memos[i + 1] as T;
    return undefined;
  }

  setMemo<T>(key: Memo<T>, value: T, cost = 0): T {
    this.memos = this.memos ? this.memos.concat([key, value]) : [key, value];
    this.charge(cost);
    return value;
  }

  /** Adds the memory that a memo uses to this entry's cost in the cache. */
  charge(cost: number): void {
    if (this.cost > 0 && cost > 0) this.root.cache.use(this, cost);
  }

  override evicted(): void {
    const siblings = this.parent?.directoryState?.children;
    if (siblings?.get(this.name) === this) siblings.delete(this.name);
  }

  linkTarget(): ByteString {
    const link = this.root.disk.readLink(this.path.slice(1));
    if (typeof link === "string") throw isFault(link) ? new DiskFault(this.realPath, link) : this.changed();
    return link.target;
  }

  /** Opens exactly the file or directory that this entry describes. A file may have grown since. */
  open(): OpenFile {
    return this.verified(this.root.disk.open(this.path.slice(1)));
  }

  /** Like `open`, but shares the descriptor with other responses. */
  openToSend(): OpenFile {
    return this.root.openFiles.open(this);
  }

  private verified(file: OpenFile | ErrorCode): OpenFile {
    if (typeof file === "string") {
      if (file === "ENOENT" || file === "ELOOP" || file === "ENOTDIR" || file === "ENXIO") throw this.changed();
      if (file === "EMFILE" || file === "ENFILE") throw overloaded(causeOf(file));
      if (isFault(file)) throw new DiskFault(this.realPath, file);
      throw new HttpError(file === "EACCES" || file === "EPERM" ? 403 : 500, `cannot open it: ${causeOf(file)}`);
    }
    const { stat } = this;
    const shrunk = stat?.kind === "file" && file.stat.size < stat.size;
    if (stat && isSameFile(file.stat, stat) && file.stat.mode === stat.mode && !shrunk) return file;
    file.close();
    throw this.changed();
  }

  /** Opens a directory as a script's working directory, if the platform supports that. */
  openToEnter(): OpenFile | undefined {
    const directory = this.root.disk.openDirectory?.(this.path.slice(1));
    return directory === undefined ? undefined : this.verified(directory);
  }

  /** The start of the file, or all of it. */
  read(length: number = this.stat!.size): Uint8Array {
    const file = this.open();
    try {
      const bytes = new Uint8Array(length);
      for (let at = 0, count; at < length; at += count) {
        if ((count = file.read(at === 0 ? bytes : bytes.subarray(at), at)) === 0) throw this.changed();
      }
      return bytes;
    } finally {
      file.close();
    }
  }

  /** The file's content, in chunks. */
  *chunks(): Generator<Uint8Array> {
    const file = this.open();
    try {
      for (let at = 0, count; at < this.stat!.size; at += count) {
        const chunk = new Uint8Array(Math.min(65536, this.stat!.size - at));
        if ((count = file.read(chunk, at)) === 0) throw this.changed();
        yield chunk.subarray(0, count);
      }
    } finally {
      file.close();
    }
  }

  /** Invalidates the cached `stat` results of every directory. Call it after the server changes a file. */
  invalidateAll(): void {
    this.root.changes.invalidateAll();
  }

  /** Invalidates every cached `stat` result, and returns the error that restarts the request. */
  changed(): DiskChanged {
    this.root.changes.invalidateAll();
    return new DiskChanged();
  }
}

/**
 * Whether a file's timestamp is old enough to trust. A second change within one tick of the file system's clock would
 * go unseen. A round timestamp suggests a coarse clock, such as FAT's, which ticks every 2 seconds.
 */
export function isSettled({ changed }: FileStat): boolean {
  return Math.abs(Date.now() - changed) > (changed % 10 === 0 ? 2100 : 20);
}
