import { HttpError, overloaded } from "../http/http_errors.ts";
import { type ByteString, ownCopy } from "../platform/byte_string.ts";
import { type DiskRoot, type FileStat, isSameFile, isSameState, type OpenFile } from "../platform/fs/disk.ts";
import { causeOf, type ErrorCode } from "../platform/system_errors.ts";
import { disk } from "../platform/fs/system_disk.ts";
import { CacheItem, type LruCache } from "../base/lru_cache.ts";
import { type ChangeWatcher, Validity } from "./change_watcher.ts";
import { DiskFault, isFault } from "./disk_fault.ts";
import type { OpenFiles } from "./open_files.ts";

/** After so many looks at its members, a directory is worth watching. */
const BUSY = 16;
const WATCH_RETRY = 4096;
/** What a cached name is charged, beside its path and what is remembered with it. */
const ENTRY_COST = 512;

/** What was checked is no longer what is there. The request starts over. */
export class DiskChanged extends HttpError {
  constructor() {
    super(503, "the file keeps changing", [["Retry-After", "1"]]);
  }
}

/** The key to one kind of thing that is worked out from a file and remembered with it. */
export class Memo<T> {
  declare readonly type: T;
}

/** What only a directory has. */
class Members {
  readonly children = new Map<ByteString, Entry>();
  looks = 0;
  /** The set of watches that it is in. */
  watchedIn = 0;
  /** The answers of `hasNone`, by name. */
  readonly absences = new Map<ByteString, { readonly validity: Validity; isAbsent: boolean }>();
}

/** A directory that is held open, with its path free of links. The path of `/` is empty. */
export interface RootHandle {
  readonly disk: DiskRoot;
  readonly realPath: ByteString;
  readonly cache: LruCache;
  readonly changes: ChangeWatcher;
  readonly openFiles: OpenFiles;
}

/**
 * One state of one name on the disk, which may also be its absence. When the disk changes, a new entry takes this one's
 * place, so what is remembered with an entry is never out of date.
 */
export class Entry extends CacheItem {
  readonly stat: FileStat | undefined;
  readonly error: ErrorCode | undefined;
  /** From the anchor, with a leading slash and no links; empty for the anchor itself. */
  readonly path: ByteString;
  /** Set by `spelling.ts`, once it is known that no other spelling leads here. */
  isExact = false;
  private readonly trust = new Validity();
  private readonly settled: boolean;
  private members: Members | undefined = undefined;
  /** Keys and values in turns. There are seldom more than two. */
  private memos: unknown[] | undefined = undefined;

  constructor(readonly root: RootHandle, readonly parent: Entry | undefined, readonly name: ByteString) {
    super();
    this.path = parent ? `${parent.path}/${name}` : "";
    const found = this.lstat();
    this.stat = typeof found === "string" ? undefined : found;
    this.error = typeof found === "string" ? found : undefined;
    this.settled = this.stat?.kind !== "file" || isSettled(this.stat);
    if (!this.settled) this.trust.shorten(root.changes);
  }

  private lstat(): FileStat | ErrorCode {
    const { disk, changes } = this.root;
    this.trust.renew(changes, this.parent?.isWatched() ?? false);
    const found = disk.stat(this.path.slice(1));
    if (typeof found === "string" ? found !== "ENOENT" : found.hasOtherNames) this.trust.shorten(changes);
    return found;
  }

  /** Whether the kernel reports the changes in this directory. Once it is busy, we ask for that. */
  private isWatched(): boolean {
    const { changes } = this.root;
    const members = this.members;
    if (!members) return false;
    if (members.watchedIn !== changes.watches && ++members.looks % WATCH_RETRY === BUSY) {
      // It is watched by its path, which must then still be its own.
      const isOurs = (found: FileStat | ErrorCode): boolean =>
        typeof found !== "string" && isSameFile(found, this.stat!);
      if (this.stat && changes.watch(this.realPath) && isOurs(disk.stat(this.realPath))) {
        members.watchedIn = changes.watches;
      }
    }
    return members.watchedIn === changes.watches;
  }

  get realPath(): ByteString {
    return this.root.realPath + this.path || "/";
  }

  /** The present state of a name in this directory. The name is one segment, and neither `.` nor `..`. */
  child(name: ByteString): Entry {
    const { children } = this.members ??= new Members();
    const known = children.get(name);
    // A directory that is let go takes all that is known of its members with it, so it stays ahead of them.
    if (known?.members && known.cost > 0) this.root.cache.use(known, 0);
    if (known?.isCurrent()) return known;
    if (known) this.root.cache.remove(known);
    const entry = new Entry(this.root, this, known?.name ?? ownCopy(name));
    children.set(entry.name, entry);
    this.root.cache.use(entry, ENTRY_COST + entry.path.length);
    return entry;
  }

  /** Whether this directory lacks a name. Unlike `child`, it adds no entry to the cache; it is for a few fixed names. */
  hasNone(name: ByteString): boolean {
    const { absences } = this.members ??= new Members();
    let known = absences.get(name);
    if (known?.validity.isValid(this.root.changes)) return known.isAbsent;
    if (!known) absences.set(name, known = { validity: new Validity(), isAbsent: false });
    known.validity.renew(this.root.changes, this.isWatched());
    return known.isAbsent = this.root.disk.stat(`${this.path}/${name}`.slice(1)) === "ENOENT";
  }

  /** Like `child`, but leaves the cache alone: for going through a whole directory. Throws if the disk fails. */
  peek(name: ByteString): Entry {
    return new Entry(this.root, this, name).orFault();
  }

  /** Throws if the disk could not tell what is at this name. */
  orFault(): this {
    if (isFault(this.error)) throw new DiskFault(this.realPath, this.error);
    return this;
  }

  isCurrent(): boolean {
    if (this.trust.isValid(this.root.changes)) return true;
    if (!this.settled || !this.matches(this.lstat())) {
      this.trust.withdraw();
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

  /** Accounts for memory that something remembered has come to hold. */
  charge(cost: number): void {
    if (this.cost > 0 && cost > 0) this.root.cache.use(this, cost);
  }

  override evicted(): void {
    const siblings = this.parent?.members?.children;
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

  /** The same for sending it, which others may be doing too. */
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

  /** Opens a directory for a program to start in, where the system can do that. */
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

  /** The file's content, a piece at a time. */
  *chunks(): Generator<Uint8Array> {
    const file = this.open();
    try {
      for (let at = 0, count; at < this.stat!.size; at += count) {
        const piece = new Uint8Array(Math.min(65536, this.stat!.size - at));
        if ((count = file.read(piece, at)) === 0) throw this.changed();
        yield piece.subarray(0, count);
      }
    } finally {
      file.close();
    }
  }

  /** For after a change of our own in this directory, which the very next request must see: no earlier look counts. */
  invalidateAll(): void {
    this.root.changes.invalidateAll();
  }

  /** Stops believing what was seen so far. */
  changed(): DiskChanged {
    this.root.changes.invalidateAll();
    return new DiskChanged();
  }
}

/**
 * A file that changed a moment ago could change again within the same tick of the disk's clock, unseen. Until that tick
 * is surely over it is read anew. A round time stamp marks a coarse clock, such as FAT's, which ticks every 2 seconds.
 */
export function isSettled({ changed }: FileStat): boolean {
  return Math.abs(Date.now() - changed) > (changed % 10 === 0 ? 2100 : 20);
}
