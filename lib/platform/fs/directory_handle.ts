/** Changes inside one directory that is held open, so that no link swapped in above it can lead them elsewhere. */

import { isUtf8 } from "node:buffer";
import fs from "node:fs";
import type { ByteString } from "../byte_string.ts";
import type { OpenFile } from "./disk.ts";
import { errorCode, systemError } from "../system_errors.ts";
import { cFunction, cString, hasLibc, lastError } from "../libc.ts";
import { WINDOWS } from "../native_paths.ts";
import { pathOfDescriptor, systemPath } from "./portable_disk.ts";

const renameat = cFunction("renameat", ["int", "buffer", "int", "buffer"]);
const unlinkat = cFunction("unlinkat", ["int", "buffer", "int"]);
const AT_REMOVEDIR = 0x200;

function checked(result: number): void {
  if (result < 0) throw systemError(lastError());
}

/** On a FAT card, even what we have just made is the mount's owner's, and its mode and time are not ours to set. */
function ifOurs(change: () => void): void {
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
    ifOurs(() => fs.fchmodSync(this.descriptor, mode));
    ifOurs(() => fs.futimesSync(this.descriptor, modified / 1000, modified / 1000));
  }

  close(): void {
    if (this.descriptor >= 0) fs.closeSync(this.descriptor);
    this.descriptor = -1;
  }
}

/** New names must be ASCII, since Deno mangles other bytes; `rename` then gives them any name. Failures are thrown. */
export class DirectoryHandle {
  private readonly place: ByteString;

  /** Without /proc, as in a chroot, new files are made by `realPath`. */
  constructor(private readonly directory: OpenFile, realPath: ByteString) {
    this.place = pathOfDescriptor(directory.descriptor) ?? realPath;
  }

  /** As text where it can be: given bytes, Deno's `mkdirSync` throws a TypeError in place of the system's error. */
  private path(name: ByteString): fs.PathLike {
    const bytes = systemPath(`${this.place}/${name}`);
    return isUtf8(bytes) ? bytes.toString() : bytes;
  }

  createFile(name: string): NewFile {
    return new NewFile(fs.openSync(this.path(name), "wx", 0o600));
  }

  createDirectory(name: string): void {
    fs.mkdirSync(this.path(name), 0o755);
    if (WINDOWS) return;
    // Whatever the umask: a directory that others cannot enter is not served.
    const descriptor = fs.openSync(this.path(name), fs.constants.O_NOFOLLOW);
    try {
      ifOurs(() => fs.fchmodSync(descriptor, 0o755 | fs.fstatSync(descriptor).mode & 0o2070));
    } finally {
      fs.closeSync(descriptor);
    }
  }

  rename(name: ByteString, to: DirectoryHandle, newName: ByteString): void {
    if (hasLibc) checked(renameat(this.directory.descriptor, cString(name), to.directory.descriptor, cString(newName)));
    else fs.renameSync(this.path(name), to.path(newName));
  }

  /** Sets a file's time, if the file is ours to do so. */
  touch(name: ByteString, modified: number): void {
    try {
      fs.lutimesSync(this.path(name), modified / 1000, modified / 1000);
    } catch {
      // Another user's file keeps its time; its content is in place all the same.
    }
  }

  remove(name: ByteString, isDirectory: boolean): void {
    if (hasLibc) checked(unlinkat(this.directory.descriptor, cString(name), isDirectory ? AT_REMOVEDIR : 0));
    else (isDirectory ? fs.rmdirSync : fs.unlinkSync)(this.path(name));
  }

  /** Resolves once its names are on the disk, where the file system can say so. It never rejects. */
  async sync(): Promise<void> {
    await Promise.allSettled([syncDirectory(this.path("."))]);
  }

  close(): void {
    this.directory.close();
  }
}
