/** The file system interface that `lib/fs/` uses. `linux_disk.ts` and `portable_disk.ts` implement it. */

import type { ByteString } from "../byte_string.ts";
import type { ErrorCode } from "../system_errors.ts";

export interface FileStat {
  readonly kind: "file" | "directory" | "link" | "special";
  /** The permission bits. */
  readonly mode: number;
  readonly size: number;
  /** When the content last changed, in milliseconds. */
  readonly modified: number;
  /** When the content, mode or name last changed, in milliseconds. Unlike `modified`, it cannot be set back. */
  readonly changed: number;
  /** The creation time, or 0 if the file system does not record it. */
  readonly born: number;
  readonly device: number;
  readonly inode: bigint;
  /** Whether it can be changed through another directory, because it has hard links or is a mount point. */
  readonly hasOtherNames: boolean;
}

export interface OpenFile {
  readonly descriptor: number;
  readonly stat: FileStat;
  /** Reads at a position. Returns the number of bytes, which is 0 at the end of the file. */
  read(into: Uint8Array, position: number): number;
  /** Calls `fstat` again. Returns undefined once the file has been deleted or replaced. */
  statAgain(): FileStat | undefined;
  /** The names in a directory, a batch at a time. */
  names(): Iterable<ByteString[]>;
  close(): void;
}

/**
 * An open directory, which stays reachable even if this user cannot enter its parents. Paths are relative to it and
 * contain no `..`. Errors are returned, not thrown, because a missing file is common.
 */
export interface DiskRoot {
  /** Like `lstat`: a symbolic link is not followed. */
  stat(path: ByteString): FileStat | ErrorCode;
  readLink(path: ByteString): { target: ByteString } | ErrorCode;
  /** Opens for reading, without blocking. Fails if any component of the path is a symbolic link. */
  open(path: ByteString): OpenFile | ErrorCode;
  /** Opens a program's working directory, which needs no read permission. Not every system supports this. */
  openDirectory?(path: ByteString): OpenFile | ErrorCode;
  close(): void;
}

export interface Disk {
  /** Takes an absolute path, and follows symbolic links. */
  stat(path: ByteString): FileStat | ErrorCode;
  openRoot(path: ByteString): DiskRoot | ErrorCode;
}

/** Linux's flag to open a file as a reference only, which needs no read permission. */
export const O_PATH = 0o10000000;

export function kindOfMode(mode: number): FileStat["kind"] {
  const type = mode & 0o170000;
  return type === 0o100000 ? "file" : type === 0o040000 ? "directory" : type === 0o120000 ? "link" : "special";
}

/** A directory counts as unchanged when its content changes, because each entry is checked separately. */
export function isSameState(a: FileStat, b: FileStat): boolean {
  return isSameFile(a, b) && a.mode === b.mode &&
    (a.kind === "directory" || (a.changed === b.changed && a.modified === b.modified && a.size === b.size));
}

export function isSameFile(a: FileStat, b: FileStat): boolean {
  return a.inode === b.inode && a.device === b.device && a.kind === b.kind;
}
