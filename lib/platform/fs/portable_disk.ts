/** File access through `node:fs`, for systems and runtimes that cannot use `linux_disk.ts`. */

import { type Buffer, isUtf8 } from "node:buffer";
import fs from "node:fs";
import process from "node:process";
import { type ByteString, toBuffer, toByteString } from "../byte_string.ts";
import { type Disk, type DiskRoot, type FileStat, isSameFile, kindOfMode, O_PATH, type OpenFile } from "./disk.ts";
import { type ErrorCode, errorCode, systemError } from "../system_errors.ts";
import { fromWindows, toWindows, WINDOWS } from "../native_paths.ts";

// Windows has none of these flags.
const { O_DIRECTORY = 0, O_NOCTTY = 0, O_NOFOLLOW = 0, O_NONBLOCK = 0 } = fs.constants;
const TO_READ = O_NOCTTY | O_NOFOLLOW | O_NONBLOCK;
const DESCRIPTORS = "/proc/self/fd";

/** On Windows, `/` is a virtual directory that contains the drives. */
const DRIVES: FileStat = {
  hasOtherNames: false,
  kind: "directory",
  mode: 0o711,
  size: 0,
  modified: 0,
  changed: 0,
  born: 0,
  device: -1,
  inode: 0n,
};

/** Converts an internal path for `node:fs`. Throws if Windows would resolve it to a different name. */
export function systemPath(path: ByteString): Buffer {
  const native = WINDOWS ? toWindows(path) : path;
  const bytes = toBuffer(native ?? "");
  if (native === undefined || (WINDOWS && !isUtf8(bytes))) throw systemError("EINVAL");
  return bytes;
}

/** The path in /proc that leads to an open descriptor's file. Only Linux has one. */
export function pathOfDescriptor(descriptor: number): ByteString | undefined {
  const path = `${DESCRIPTORS}/${descriptor}`;
  return process.platform === "linux" && fs.existsSync(path) ? path : undefined;
}

function attempt<T>(call: () => T): T | ErrorCode {
  try {
    return call();
  } catch (error) {
    return errorCode(error);
  }
}

function describe(stat: fs.BigIntStats): FileStat {
  return {
    kind: kindOfMode(Number(stat.mode)),
    // Windows has no permission bits. As on FAT, everything counts as world-readable and executable.
    mode: WINDOWS ? 0o755 : Number(stat.mode) & 0o7777,
    size: Number(stat.size),
    modified: Number(stat.mtimeNs / 1000n) / 1000,
    changed: Number(stat.ctimeNs / 1000n) / 1000,
    born: Number(stat.birthtimeMs),
    device: Number(stat.dev),
    inode: stat.ino,
    hasOtherNames: stat.isFile() && stat.nlink > 1n,
  };
}

function statThroughLinks(path: ByteString): FileStat {
  return WINDOWS && /^\/?\.?$/.test(path) ? DRIVES : describe(fs.statSync(systemPath(path), { bigint: true }));
}

class PortableFile implements OpenFile {
  readonly stat: FileStat;

  constructor(public descriptor: number, private readonly path: ByteString) {
    this.stat = describe(fs.fstatSync(descriptor, { bigint: true }));
  }

  read(into: Uint8Array, position: number): number {
    return fs.readSync(this.descriptor, into, 0, into.length, position);
  }

  statAgain(): FileStat | undefined {
    const stat = fs.fstatSync(this.descriptor, { bigint: true });
    return stat.nlink === 0n ? undefined : describe(stat);
  }

  *names(): Iterable<ByteString[]> {
    // Names on Windows are Unicode, and Bun returns them so whatever encoding is requested.
    const directory = fs.opendirSync(systemPath(this.path), { encoding: WINDOWS ? "utf8" : "latin1", bufferSize: 256 });
    const batch: ByteString[] = [];
    let count = 0;
    try {
      for (let entry; (entry = directory.readSync()); count++) {
        if (batch.push(WINDOWS ? toByteString(entry.name) : entry.name) === 256) yield batch.splice(0);
      }
      yield batch;
    } catch (error) {
      // Where a file system gives no entry types, as some network ones, Node fails to join a name to a path of bytes.
      if ((error as { code?: string }).code !== "ERR_INVALID_ARG_TYPE" || count > 0) throw error;
      yield fs.readdirSync(systemPath(this.path), "latin1");
    } finally {
      directory.closeSync();
    }
  }

  close(): void {
    if (this.descriptor >= 0) fs.closeSync(this.descriptor);
    this.descriptor = -1;
  }
}

class PortableRoot implements DiskRoot {
  /** `descriptor` is -1 if there is no /proc. */
  constructor(public descriptor: number, private readonly prefix: ByteString) {}

  private locate(path: ByteString): Buffer {
    return systemPath(`${this.prefix}/${path || "."}`);
  }

  stat(path: ByteString): FileStat | ErrorCode {
    return attempt(() => {
      if (path === "") return statThroughLinks(`${this.prefix}/.`);
      const stat = fs.lstatSync(this.locate(path), { bigint: true, throwIfNoEntry: false });
      return stat ? describe(stat) : "ENOENT";
    });
  }

  readLink(path: ByteString): { target: ByteString } | ErrorCode {
    return attempt(() => {
      const target = fs.readlinkSync(this.locate(path), WINDOWS ? "utf8" : "latin1");
      return { target: WINDOWS ? toByteString(fromWindows(target)) : target };
    });
  }

  open(path: ByteString): OpenFile | ErrorCode {
    return attempt(() => this.descriptor >= 0 ? this.openByDescriptors(path) : this.openAndRecheck(path));
  }

  /** Opens each component relative to its parent's descriptor, so that no symbolic link can be swapped in. */
  private openByDescriptors(path: ByteString): OpenFile {
    const names = (path || ".").split("/");
    let current = this.descriptor;
    for (const [index, name] of names.entries()) {
      const parent = current;
      const flags = index === names.length - 1 ? TO_READ : O_PATH | O_DIRECTORY | O_NOFOLLOW;
      try {
        current = fs.openSync(toBuffer(`${DESCRIPTORS}/${parent}/${name}`), flags);
      } finally {
        if (index > 0) fs.closeSync(parent);
      }
    }
    return new PortableFile(current, `${DESCRIPTORS}/${current}`);
  }

  /** The best without /proc: after opening, checks that no component is a link and that the file is the same. */
  private openAndRecheck(path: ByteString): OpenFile | ErrorCode {
    const file = new PortableFile(fs.openSync(this.locate(path), TO_READ), `${this.prefix}/${path}`);
    const parts = path.split("/").map((_, index, names) => this.stat(names.slice(0, index + 1).join("/")));
    const plain = parts.every((part): part is FileStat => typeof part !== "string" && part.kind !== "link");
    if (plain && isSameFile(parts[parts.length - 1], file.stat)) return file;
    file.close();
    return "ELOOP";
  }

  close(): void {
    if (this.descriptor >= 0) fs.closeSync(this.descriptor);
    this.descriptor = -1;
  }
}

export const portableDisk: Disk = {
  stat: (path) => attempt(() => statThroughLinks(path)),
  openRoot: (path) =>
    attempt(() => {
      if (statThroughLinks(`${path}/.`).kind !== "directory") return "ENOTDIR";
      if (process.platform !== "linux" || !fs.existsSync(DESCRIPTORS)) return new PortableRoot(-1, path);
      const descriptor = fs.openSync(toBuffer(`${path}/.`), O_PATH | O_DIRECTORY);
      return new PortableRoot(descriptor, `${DESCRIPTORS}/${descriptor}`);
    }),
};
