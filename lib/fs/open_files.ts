/** Keeps a few large files open for a moment, so that a busy one is not opened and closed for every request. */

import type { FileStat, OpenFile } from "../platform/fs/disk.ts";
import type { ByteString } from "../platform/byte_string.ts";

const MAX_KEPT = 8;
/** Kept short, because an open file blocks an unmount, and keeps its space after it is deleted. */
const KEEP_MS = 500;

interface SharedFile {
  readonly file: OpenFile;
  users: number;
}

function release(shared: SharedFile): void {
  if (--shared.users === 0) shared.file.close();
}

/** Reads one byte, so that an unreadable file fails before the response headers are sent. */
function openReadable(source: { open(): OpenFile }): OpenFile {
  const file = source.open();
  try {
    file.read(new Uint8Array(1), 0);
    return file;
  } catch (error) {
    file.close();
    throw error;
  }
}

/** One reference to a shared file. Reads give their position, so they do not interfere. */
class SharedFileHandle implements OpenFile {
  descriptor: number;
  readonly stat: FileStat;

  constructor(private readonly shared: SharedFile) {
    shared.users++;
    this.descriptor = shared.file.descriptor;
    this.stat = shared.file.stat;
  }

  read(into: Uint8Array, position: number): number {
    if (this.descriptor < 0) throw new Error("the file is closed");
    return this.shared.file.read(into, position);
  }

  statAgain(): FileStat | undefined {
    return this.shared.file.statAgain();
  }

  names(): Iterable<ByteString[]> {
    return this.shared.file.names();
  }

  close(): void {
    if (this.descriptor >= 0) release(this.shared);
    this.descriptor = -1;
  }
}

export class OpenFiles {
  private readonly kept = new Map<object, SharedFile>();
  private timer: ReturnType<typeof setTimeout> | undefined = undefined;

  /** `source` is the cache key, so it must be replaced when the file changes. */
  open(source: { open(): OpenFile }): OpenFile {
    let shared = this.kept.get(source);
    if (shared) return new SharedFileHandle(shared);
    if (this.kept.size === MAX_KEPT) return openReadable(source);
    this.kept.set(source, shared = { file: openReadable(source), users: 1 });
    this.timer ??= setTimeout(() => this.close(), KEEP_MS);
    return new SharedFileHandle(shared);
  }

  close(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    this.kept.forEach(release);
    this.kept.clear();
  }
}
