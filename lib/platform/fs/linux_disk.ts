/** File access by Linux system calls. Names stay bytes, and `openat2` refuses symbolic links atomically. */

import { Buffer } from "node:buffer";
import type { ByteString } from "../byte_string.ts";
import { cFunction, close, hasLibc, lastError, orThrow, systemCall } from "../libc.ts";
import { AT_FDCWD, AT_SYMLINK_NOFOLLOW, O_CLOEXEC, O_NONBLOCK, STATX, statx, STATX_BASIC_STATS } from "../linux.ts";
import { PATH_MAX } from "../native_paths.ts";
import type { ErrorCode } from "../system_errors.ts";
import { type Disk, type DiskRoot, type FileStat, kindOfMode, O_PATH, type OpenFile } from "./disk.ts";

const openat2 = cFunction("syscall", ["int", "int", "buffer", "buffer", "size"]);
const getdents = cFunction("syscall", ["int", "int", "buffer", "int"]);
const readlinkat = cFunction("readlinkat", ["int", "buffer", "buffer", "long"]);
const pread = cFunction("pread", ["int", "buffer", "long", "long"]);

const OPENAT2 = systemCall(437);
const GETDENTS = systemCall(217, 61);
const AT_EMPTY_PATH = 0x1000;
const STATX_BTIME = 0x800;
const STATX_ATTR_MOUNT_ROOT = 0x2000;
const O_NOCTTY = 0o400;
const RESOLVE_NO_SYMLINKS = 4;
const RESOLVE_BENEATH = 8;

// Values of `struct open_how`: flags, mode and resolve, 64 bits each.
const AS_ROOT = Uint32Array.of(O_PATH | O_CLOEXEC, 0, 0, 0, 0, 0);
const TO_ENTER = Uint32Array.of(O_PATH | O_CLOEXEC, 0, 0, 0, RESOLVE_NO_SYMLINKS | RESOLVE_BENEATH, 0);
const TO_READ = Uint32Array.of(O_NOCTTY | O_NONBLOCK | O_CLOEXEC, 0, 0, 0, RESOLVE_NO_SYMLINKS | RESOLVE_BENEATH, 0);

const pathBytes = new Uint8Array(PATH_MAX + 1);
const statWords = new Uint32Array(64);
const statLongs = new BigUint64Array(statWords.buffer);

/** Writes a C string into a shared buffer. A path that is too long fills the buffer, and the kernel refuses it. */
function cPath(path: ByteString): Uint8Array {
  const length = Math.min(path.length, PATH_MAX);
  for (let i = 0; i < length; i++) pathBytes[i] = path.charCodeAt(i);
  pathBytes[length] = 0;
  return pathBytes;
}

function timeAt(word: number): number {
  return ((statWords[word + 1] | 0) * 2 ** 32 + statWords[word]) * 1000 + statWords[word + 2] / 1e6;
}

/** The indexes follow `struct statx`, which is the same on every processor. */
function statAt(directory: number, path: ByteString, flags: number): FileStat | ErrorCode {
  if (statx(STATX, directory, cPath(path), flags, STATX_BASIC_STATS | STATX_BTIME, statWords) < 0) return lastError();
  const kind = kindOfMode(statWords[7]);
  return {
    kind,
    mode: statWords[7] & 0o7777,
    size: statWords[11] * 2 ** 32 + statWords[10],
    modified: timeAt(28),
    changed: timeAt(24),
    born: statWords[0] & STATX_BTIME ? timeAt(20) : 0,
    device: statWords[34] * 2 ** 20 + statWords[35],
    inode: statLongs[4],
    hasOtherNames: kind === "file" && statWords[4] > 1 || (statWords[2] & STATX_ATTR_MOUNT_ROOT) !== 0,
  };
}

class LinuxFile implements OpenFile {
  constructor(public descriptor: number, readonly stat: FileStat) {}

  read(into: Uint8Array, position: number): number {
    return into.length === 0 ? 0 : orThrow(pread(this.descriptor, into, into.length, position));
  }

  statAgain(): FileStat | undefined {
    const stat = statAt(this.descriptor, "", AT_EMPTY_PATH);
    const links = statWords[4];
    return typeof stat === "string" || links === 0 ? undefined : stat;
  }

  *names(): Iterable<ByteString[]> {
    const records = Buffer.allocUnsafeSlow(16384);
    for (let length; (length = orThrow(getdents(GETDENTS, this.descriptor, records, records.length))) > 0;) {
      const batch: ByteString[] = [];
      // In `struct linux_dirent64` the record's length is at byte 16, and the name at 19.
      for (let at = 0; at < length; at += records.readUInt16LE(at + 16)) {
        const name = records.toString("latin1", at + 19, records.indexOf(0, at + 19));
        if (name !== "." && name !== "..") batch.push(name);
      }
      yield batch;
    }
  }

  close(): void {
    if (this.descriptor >= 0) close(this.descriptor);
    this.descriptor = -1;
  }
}

class LinuxRoot implements DiskRoot {
  constructor(public descriptor: number) {}

  stat(path: ByteString): FileStat | ErrorCode {
    return statAt(this.descriptor, path, AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH);
  }

  openDirectory(path: ByteString): OpenFile | ErrorCode {
    return this.openHow(path, TO_ENTER);
  }

  readLink(path: ByteString): { target: ByteString } | ErrorCode {
    const target = Buffer.allocUnsafe(PATH_MAX);
    const length = readlinkat(this.descriptor, cPath(path), target, target.length);
    return length < 0 ? lastError() : { target: target.toString("latin1", 0, length) };
  }

  open(path: ByteString): OpenFile | ErrorCode {
    return this.openHow(path, TO_READ);
  }

  private openHow(path: ByteString, how: Uint32Array): OpenFile | ErrorCode {
    const descriptor = openat2(OPENAT2, this.descriptor, cPath(path || "."), how, how.byteLength);
    if (descriptor < 0) return lastError();
    const stat = statAt(descriptor, "", AT_EMPTY_PATH);
    if (typeof stat !== "string") return new LinuxFile(descriptor, stat);
    close(descriptor);
    return stat;
  }

  close(): void {
    if (this.descriptor >= 0) close(this.descriptor);
    this.descriptor = -1;
  }
}

const disk: Disk = {
  stat: (path) => statAt(AT_FDCWD, path, 0),
  openRoot(path) {
    const descriptor = openat2(OPENAT2, AT_FDCWD, cPath(`${path}/.`), AS_ROOT, AS_ROOT.byteLength);
    return descriptor < 0 ? lastError() : new LinuxRoot(descriptor);
  },
};

/** Returns undefined without libc, before Linux 5.6, or if a container's seccomp filter forbids `openat2`. */
export function linuxDisk(): Disk | undefined {
  const root = hasLibc ? disk.openRoot("") : "ENOSYS";
  if (typeof root === "string") return undefined;
  root.close();
  return disk;
}
