import type { Buffer } from "node:buffer";
import fs from "node:fs";
import { causeOf, StartError } from "../platform/system_errors.ts";
import { writeInBackground } from "../platform/write_all.ts";
import { periodOf, type Rotation } from "./rotation.ts";

/** Where a log's bytes go. */
export interface LogTarget {
  readonly name: string;
  /** Comes before each batch of whole lines, when nothing is being written. */
  prepare(): void;
  /** Gives how many of the bytes it took. */
  write(bytes: Buffer): Promise<number>;
  close(): void;
}

export function standardStream(descriptor: 1 | 2): LogTarget {
  return {
    name: "the terminal",
    prepare: () => {},
    write: (bytes) => writeInBackground(descriptor, bytes),
    close: () => {},
  };
}

/** A log on the disk. When its name cannot be opened again, it goes on with the file that it has. */
export class FileTarget implements LogTarget {
  rotation: Rotation = "never";
  private descriptor: number;
  private lastWrite: number;
  private reopening = false;

  /** `place` gives the path as it is seen now, which a chroot changes; or nothing if it is out of reach. */
  constructor(
    readonly name: string,
    private readonly place: () => string | undefined,
    private readonly complain: (message: string) => void,
  ) {
    try {
      this.descriptor = this.open();
    } catch (error) {
      throw new StartError(`cannot write the log ${name}: ${causeOf(error)}`);
    }
    const { size, mtimeMs } = fs.fstatSync(this.descriptor);
    this.lastWrite = size > 0 ? mtimeMs : Date.now();
  }

  /** For after another program has moved the file away. */
  reopenSoon(): void {
    this.reopening = true;
  }

  prepare(): void {
    const now = Date.now();
    const period = this.rotation === "never" ? "" : periodOf(this.lastWrite, this.rotation);
    this.lastWrite = now;
    try {
      if (period !== "" && period !== periodOf(now, this.rotation)) this.moveAside(period);
      if (this.reopening) this.reopen();
    } catch (error) {
      this.complain(`cannot start a new ${this.name}: ${causeOf(error)}; the old file stays in use`);
    }
  }

  write(bytes: Buffer): Promise<number> {
    return writeInBackground(this.descriptor, bytes);
  }

  private path(): string {
    const path = this.place();
    if (path === undefined) throw new Error("it is outside the chroot");
    return path;
  }

  private open(): number {
    return fs.openSync(this.path(), "a", 0o640);
  }

  private moveAside(period: string): void {
    let name = `${this.path()}.${period}`;
    for (let count = 1; fs.existsSync(name); count++) name = `${this.path()}.${period}.${count}`;
    if (fs.fstatSync(this.descriptor).isFile()) fs.renameSync(this.path(), name);
    this.reopening = true;
  }

  private reopen(): void {
    this.reopening = false;
    const [named, held] = [fs.statSync(this.path(), { throwIfNoEntry: false }), fs.fstatSync(this.descriptor)];
    if (named?.ino === held.ino && named.dev === held.dev) return;
    const descriptor = this.open();
    this.close();
    this.descriptor = descriptor;
  }

  close(): void {
    fs.closeSync(this.descriptor);
  }
}
