/** The files that the settings name. Where possible, they stay readable after a privilege drop or a chroot. */

import { basename, dirname } from "@std/path";
import { ConfigError } from "../config/config_errors.ts";
import { decodeText, MAX_TEXT_FILE, type ReadText, readTextFile } from "../config/text_file.ts";
import { HttpError } from "../http/http_errors.ts";
import { toByteString } from "../platform/byte_string.ts";
import { clock, tick } from "../platform/clock.ts";
import { type FileStat, isSameFile, isSameState, type OpenFile } from "../platform/fs/disk.ts";
import { causeOf } from "../platform/system_errors.ts";
import { WINDOWS } from "../platform/native_paths.ts";
import { STAT_TTL_MS } from "./change_watcher.ts";
import { DiskFault, isFault } from "./disk_fault.ts";
import { type Entry, isSettled } from "./entry.ts";
import type { Roots } from "./root.ts";

const REPLACED = "it was replaced, and the server cannot access the new file; restart it";

/** A file that is read by its path if possible, and otherwise through the last descriptor opened for it. */
class WatchedFile {
  private file: OpenFile | undefined;

  constructor(private readonly path: string, private readonly roots: Roots) {}

  /** Undefined if the path is no longer accessible. */
  private find(): Entry | undefined {
    const directory = this.roots.isInChroot(this.path) ? this.roots.open(dirname(this.path)) : "EACCES";
    if (directory === "EACCES") return undefined;
    if (typeof directory === "string") throw isFault(directory) ? this.fault(directory) : new Error(causeOf(directory));
    const entry = this.roots.find(toByteString(basename(this.path)), directory.top())?.orFault();
    if (entry?.stat?.kind === "file") return entry;
    if (entry?.error === "EACCES") return undefined;
    throw new Error(entry?.error ? causeOf(entry.error) : "it is not a file");
  }

  private fault(cause: unknown): DiskFault {
    return new DiskFault(toByteString(this.path), cause);
  }

  stat(): FileStat {
    const stat = this.find()?.stat ?? this.file?.statAgain();
    if (!stat) throw new Error(this.file ? REPLACED : causeOf("EACCES"));
    return stat;
  }

  read(): string {
    const stat = this.stat();
    if (stat.size > MAX_TEXT_FILE) throw new Error("it is larger than 16 MiB");
    if (!this.file || !isSameFile(stat, this.file.stat)) this.reopen();
    const bytes = new Uint8Array(stat.size);
    let length = 0;
    try {
      for (let count; length < bytes.length && (count = this.file!.read(bytes.subarray(length), length)) > 0;) {
        length += count;
      }
    } catch (error) {
      // A stale descriptor would fail forever.
      this.close();
      throw this.fault(error);
    }
    // Windows has no chroot or privilege drop, and an open file could not be replaced there.
    if (WINDOWS) this.close();
    return decodeText(bytes.subarray(0, length));
  }

  private reopen(): void {
    try {
      const file = this.find()!.open();
      this.close();
      this.file = file;
    } catch (error) {
      if (error instanceof HttpError && error.status === 403) throw new Error(this.file ? REPLACED : causeOf("EACCES"));
      throw error;
    }
  }

  close(): void {
    this.file?.close();
    this.file = undefined;
  }
}

export class WatchedFiles {
  private readonly files = new Map<string, WatchedFile>();
  /** What was read from a pipe, which can be read only once. */
  private readonly piped = new Map<string, string>();

  constructor(private readonly roots: Roots) {}

  private file(path: string): WatchedFile {
    if (!this.files.has(path)) this.files.set(path, new WatchedFile(path, this.roots));
    return this.files.get(path)!;
  }

  readonly readText: ReadText = (path, origin) => {
    if (/^\/(dev|proc)\/(fd\/|self\/|stdin$|null$)/.test(path)) {
      if (!this.piped.has(path)) this.piped.set(path, readTextFile(path, origin));
      return this.piped.get(path)!;
    }
    try {
      tick();
      return this.file(path).read();
    } catch (error) {
      throw error instanceof DiskFault ? error : new ConfigError(origin, `cannot read ${path}: ${causeOf(error)}`);
    }
  };

  /** Returns a getter for a file's content, parsed again after each change. It throws a ConfigError or a DiskFault. */
  watch<T>(path: string, origin: string | undefined, parse: (text: string, path: string) => T): () => T {
    let known: { stat: FileStat | undefined; content: T | ConfigError | DiskFault } | undefined;
    let checkedAt = -Infinity;

    const refresh = (): NonNullable<typeof known> => {
      let stat: FileStat | undefined;
      try {
        stat = this.file(path).stat();
        if (known?.stat && isSameState(stat, known.stat)) return known;
        return { stat: isSettled(stat) ? stat : undefined, content: parse(this.readText(path, origin), path) };
      } catch (error) {
        const content = error instanceof ConfigError || error instanceof DiskFault
          ? error
          : new ConfigError(origin, `cannot read ${path}: ${causeOf(error)}`);
        return { stat: undefined, content };
      }
    };

    return () => {
      if (clock.now - checkedAt >= STAT_TTL_MS) [checkedAt, known] = [clock.now, refresh()];
      if (known!.content instanceof ConfigError || known!.content instanceof DiskFault) throw known!.content;
      return known!.content;
    };
  }

  close(): void {
    for (const file of this.files.values()) file.close();
  }
}
