/** Keeps a few large files open for a moment, so that a busy one is not opened and closed for every request. */

import type { FileStat, OpenFile } from "../platform/fs/disk.ts";
import type { ByteString } from "../platform/byte_string.ts";

const MAX_KEPT = 8;
/** A file that is held cannot give back its space, nor its disk be unmounted. */
const KEEP_MS = 500;

interface Held {
  readonly file: OpenFile;
  users: number;
}

function release(held: Held): void {
  if (--held.users === 0) held.file.close();
}

/** A file that cannot be read at all fails here, while the response can still have an error's status. */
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

/** One user's hold on a file, which is read only by position. */
class SharedFileHandle implements OpenFile {
  descriptor: number;
  readonly stat: FileStat;

  constructor(private readonly held: Held) {
    held.users++;
    this.descriptor = held.file.descriptor;
    this.stat = held.file.stat;
  }

  read(into: Uint8Array, position: number): number {
    if (this.descriptor < 0) throw new Error("the file is closed");
    return this.held.file.read(into, position);
  }

  statAgain(): FileStat | undefined {
    return this.held.file.statAgain();
  }

  names(): Iterable<ByteString[]> {
    return this.held.file.names();
  }

  close(): void {
    if (this.descriptor >= 0) release(this.held);
    this.descriptor = -1;
  }
}

export class OpenFiles {
  private readonly kept = new Map<object, Held>();
  private timer: ReturnType<typeof setTimeout> | undefined = undefined;

  /** `source` stands for one state of the file. */
  open(source: { open(): OpenFile }): OpenFile {
    let held = this.kept.get(source);
    if (held) return new SharedFileHandle(held);
    if (this.kept.size === MAX_KEPT) return openReadable(source);
    this.kept.set(source, held = { file: openReadable(source), users: 1 });
    this.timer ??= setTimeout(() => this.close(), KEEP_MS);
    return new SharedFileHandle(held);
  }

  close(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    this.kept.forEach(release);
    this.kept.clear();
  }
}
