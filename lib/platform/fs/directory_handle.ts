/** Writes inside one open directory, so that replacing a parent with a symbolic link cannot redirect the writes. */

import { isUtf8 } from "node:buffer";
import fs from "node:fs";
import type { ByteString } from "../byte_string.ts";
import { cFunction, cString, hasLibc, orThrow } from "../libc.ts";
import { WINDOWS } from "../native_paths.ts";
import { errorCode } from "../system_errors.ts";
import type { OpenFile } from "./disk.ts";
import { pathOfDescriptor, systemPath } from "./portable_disk.ts";

const renameat = cFunction("renameat", ["int", "buffer", "int", "buffer"]);
const unlinkat = cFunction("unlinkat", ["int", "buffer", "int"]);
const AT_REMOVEDIR = 0x200;

/** Ignores EPERM. On FAT, even a new file belongs to the mount's owner, so its mode and time cannot be set. */
function ifPermitted(change: () => void): void {
  try {
    change();
  } catch (error) {
    if (errorCode(error) !== "EPERM") throw error;
  }
}

function sync(descriptor: number): Promise<void> {
  return new Promise((resolve, reject) => fs.fsync(descriptor, (error) => error ? reject(error) : resolve()));
}

async function syncDirectory(path: fs.PathLike): Promise<void> {
  const descriptor = fs.openSync(path, "r");
  await sync(descriptor).finally(() => fs.closeSync(descriptor));
}

export class NewFile {
  constructor(private descriptor: number) {}

  write(bytes: Uint8Array): void {
    for (let at = 0; at < bytes.length;) at += fs.writeSync(this.descriptor, bytes, at, bytes.length - at);
  }

  /** Resolves once the content is on the disk. */
  sync(): Promise<void> {
    return sync(this.descriptor);
  }

  stamp(mode: number, modified: number): void {
    ifPermitted(() => fs.fchmodSync(this.descriptor, mode));
    ifPermitted(() => fs.futimesSync(this.descriptor, modified / 1000, modified / 1000));
  }

  close(): void {
    if (this.descriptor >= 0) fs.closeSync(this.descriptor);
    this.descriptor = -1;
  }
}

/** New names must be ASCII, because Deno corrupts other bytes. `rename` can then set any name. Errors are thrown. */
export class DirectoryHandle {
  private readonly prefix: ByteString;

  /** Without /proc, as in a chroot, new files are created through `realPath`. */
  constructor(private readonly directory: OpenFile, realPath: ByteString) {
    this.prefix = pathOfDescriptor(directory.descriptor) ?? realPath;
  }

  /** Returns a string if it can. Given bytes, Deno's `mkdirSync` throws a TypeError instead of the system error. */
  private path(name: ByteString): fs.PathLike {
    const bytes = systemPath(`${this.prefix}/${name}`);
    return isUtf8(bytes) ? bytes.toString() : bytes;
  }

  createFile(name: string): NewFile {
    return new NewFile(fs.openSync(this.path(name), "wx", 0o600));
  }

  createDirectory(name: string): void {
    fs.mkdirSync(this.path(name), 0o755);
    if (WINDOWS) return;
    // Override the umask, because a directory that others cannot enter is not served.
    const descriptor = fs.openSync(this.path(name), fs.constants.O_NOFOLLOW);
    try {
      ifPermitted(() => fs.fchmodSync(descriptor, 0o755 | fs.fstatSync(descriptor).mode & 0o2070));
    } finally {
      fs.closeSync(descriptor);
    }
  }

  rename(name: ByteString, to: DirectoryHandle, newName: ByteString): void {
    if (hasLibc) orThrow(renameat(this.directory.descriptor, cString(name), to.directory.descriptor, cString(newName)));
    else fs.renameSync(this.path(name), to.path(newName));
  }

  /** Sets a file's modification time, if that is permitted. */
  touch(name: ByteString, modified: number): void {
    try {
      fs.lutimesSync(this.path(name), modified / 1000, modified / 1000);
    } catch {
      // Another user's file keeps its time. Its content has been written anyway.
    }
  }

  remove(name: ByteString, isDirectory: boolean): void {
    if (hasLibc) orThrow(unlinkat(this.directory.descriptor, cString(name), isDirectory ? AT_REMOVEDIR : 0));
    else (isDirectory ? fs.rmdirSync : fs.unlinkSync)(this.path(name));
  }

  /** Flushes the directory's entries to the disk, if the file system supports that. It never rejects. */
  async sync(): Promise<void> {
    await Promise.allSettled([syncDirectory(this.path("."))]);
  }

  close(): void {
    this.directory.close();
  }
}
