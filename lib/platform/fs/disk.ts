/** What the disk layer offers, whichever way this system provides it. Only `site/` uses it to reach a site's files. */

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
  /** When the file was made, or 0 where the disk does not record it. */
  readonly born: number;
  readonly device: number;
  readonly inode: bigint;
  /** Whether it may be changed by way of another directory: it has hard links, or is mounted here. */
  readonly hasOtherNames: boolean;
}

export interface OpenFile {
  readonly descriptor: number;
  readonly stat: FileStat;
  /** Reads from a position, and returns the count: 0 at the end. */
  read(into: Uint8Array, position: number): number;
  /** Its present state; nothing once it has been deleted or replaced. */
  statAgain(): FileStat | undefined;
  /** The names in a directory, a batch at a time. */
  names(): Iterable<ByteString[]>;
  close(): void;
}

/**
 * A directory that is held open, so that it stays in reach when its parents are closed to this user. Paths are relative
 * to it and hold no `..`. Failures are returned, not thrown: a missing file is an everyday answer.
 */
export interface DiskRoot {
  /** Describes a name; a link is described, not followed. */
  stat(path: ByteString): FileStat | ErrorCode;
  readLink(path: ByteString): { target: ByteString } | ErrorCode;
  /** Opens for reading, never waiting. Fails if any part of the path is a link. */
  open(path: ByteString): OpenFile | ErrorCode;
  /** Opens a directory for a program to start in, which takes no right to read it. Not every system can. */
  openDirectory?(path: ByteString): OpenFile | ErrorCode;
  close(): void;
}

export interface Disk {
  /** Describes what an absolute path leads to, through any links. */
  stat(path: ByteString): FileStat | ErrorCode;
  openRoot(path: ByteString): DiskRoot | ErrorCode;
}

/** Linux's flag for a descriptor that names a file without the right to read it. */
export const O_PATH = 0o10000000;

export function kindOfMode(mode: number): FileStat["kind"] {
  const type = mode & 0o170000;
  return type === 0o100000 ? "file" : type === 0o040000 ? "directory" : type === 0o120000 ? "link" : "special";
}

/** A directory stays the same when its content changes: each name in it is checked on its own. */
export function isSameState(a: FileStat, b: FileStat): boolean {
  return isSameFile(a, b) && a.mode === b.mode &&
    (a.kind === "directory" || (a.changed === b.changed && a.modified === b.modified && a.size === b.size));
}

export function isSameFile(a: FileStat, b: FileStat): boolean {
  return a.inode === b.inode && a.device === b.device && a.kind === b.kind;
}
