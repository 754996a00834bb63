import type { Buffer } from "node:buffer";
import fs from "node:fs";
import { causeOf, StartError } from "../platform/system_errors.ts";
import { writeInBackground } from "../platform/descriptors.ts";
import type { CoreSettings } from "../config/core_settings.ts";

type Rotation = CoreSettings["logRotate"];

const DAY_MS = 86_400_000;

/** The name of the day, ISO week or month that contains a time, in the local time zone. */
export function periodOf(time: number, rotation: Rotation): string {
  const local = new Date(time - new Date(time).getTimezoneOffset() * 60_000);
  if (rotation !== "week") return local.toISOString().slice(0, { never: 0, month: 7, day: 10 }[rotation]);
  // A week belongs to the year of its Thursday.
  const thursday = new Date(local.getTime() + (3 - (local.getUTCDay() + 6) % 7) * DAY_MS);
  const year = thursday.getUTCFullYear();
  return `${year}-W${String(Math.floor((thursday.getTime() - Date.UTC(year)) / DAY_MS / 7) + 1).padStart(2, "0")}`;
}

/** Where a log's bytes go. */
export interface LogTarget {
  readonly name: string;
  /** Called before each batch of complete lines, while no write is in progress. */
  prepare(): void;
  /** Resolves to the number of bytes written. */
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

/** A log file. If its path cannot be reopened, logging continues to the file that is already open. */
export class FileTarget implements LogTarget {
  rotation: Rotation = "never";
  private descriptor: number;
  private lastWrite: number;
  private reopening = false;

  /** `currentPath` returns the path inside the chroot, if there is one, or undefined if the file is outside it. */
  constructor(
    readonly name: string,
    private readonly currentPath: () => string | undefined,
    private readonly onError: (message: string) => void,
  ) {
    try {
      this.descriptor = this.open();
    } catch (error) {
      throw new StartError(`cannot write the log ${name}: ${causeOf(error)}`);
    }
    const { size, mtimeMs } = fs.fstatSync(this.descriptor);
    this.lastWrite = size > 0 ? mtimeMs : Date.now();
  }

  /** Reopens the file before the next write, as needed after logrotate has renamed it. */
  reopenSoon(): void {
    this.reopening = true;
  }

  prepare(): void {
    const now = Date.now();
    const period = this.rotation === "never" ? "" : periodOf(this.lastWrite, this.rotation);
    this.lastWrite = now;
    try {
      if (period !== "" && period !== periodOf(now, this.rotation)) this.rotate(period);
      if (this.reopening) this.reopen();
    } catch (error) {
      this.onError(`cannot start a new ${this.name}: ${causeOf(error)}; the old file stays in use`);
    }
  }

  write(bytes: Buffer): Promise<number> {
    return writeInBackground(this.descriptor, bytes);
  }

  private path(): string {
    const path = this.currentPath();
    if (path === undefined) throw new Error("it is outside the chroot");
    return path;
  }

  private open(): number {
    return fs.openSync(this.path(), "a", 0o640);
  }

  private rotate(period: string): void {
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
