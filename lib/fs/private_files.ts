import { basename, dirname } from "@std/path/posix";
import type { ByteString } from "../platform/byte_string.ts";
import { type FileStat, isSameFile } from "../platform/fs/disk.ts";
import { executablePath } from "../platform/process/executable_path.ts";
import { isCopyName } from "./copy_names.ts";
import { type Entry, Memo } from "./entry.ts";
import type { Roots } from "./root.ts";

export interface PrivateFiles {
  isPrivate(file: Entry): boolean;
  /** Like `isPrivate`, but by path alone, for a file that is about to be written. */
  isReserved(realPath: ByteString): boolean;
}

/**
 * Recognises the server's own files: its executable, and the `paths` of its configuration, keys, passwords and logs. It
 * compares real paths (case-insensitively, for FAT) to cover replaced files, and inodes to cover hard links. Rotated
 * and backup copies of the `paths` count too. Copies of the executable do not: `tavi-1.0.zip` is no secret.
 */
export function privateFiles(paths: readonly string[], roots: Roots): PrivateFiles {
  const verdict = new Memo<boolean>();
  const names = new Set<ByteString>();
  const inodes: FileStat[] = [];

  function add(path: ByteString): void {
    const file = roots.find(path)?.orFault();
    const directory = roots.find(dirname(path));
    names.add(path.toLowerCase());
    if (directory?.stat) names.add(`${directory.root.realPath}${directory.path}/${basename(path)}`.toLowerCase());
    if (file?.stat?.kind !== "file") return;
    names.add(file.realPath.toLowerCase());
    inodes.push(file.stat);
  }

  for (const path of paths) add(roots.placeOf(path));
  const originals = Array.from(names, (path) => ({ directory: dirname(path), name: basename(path) }));
  const executable = executablePath();
  if (executable) add(roots.placeOf(executable));

  function isReserved(realPath: ByteString): boolean {
    const path = realPath.toLowerCase().replace(/[. ]+$/, "");
    if (names.has(path)) return true;
    const directory = dirname(path);
    return originals.some((original) => original.directory === directory && isCopyName(basename(path), original.name));
  }

  function isPrivate({ realPath, stat }: Entry): boolean {
    // Inode numbers are reused after a deletion, so compare the birth time too.
    return isReserved(realPath) || inodes.some((inode) => isSameFile(inode, stat!) && inode.born === stat!.born);
  }

  return { isReserved, isPrivate: (entry) => entry.getMemo(verdict) ?? entry.setMemo(verdict, isPrivate(entry)) };
}
