import { Buffer } from "node:buffer";
import fs from "node:fs";
import type { ByteString } from "../platform/byte_string.ts";
import { causeOf, errorCode, StartError } from "../platform/errors.ts";
import { writeInBackground } from "../platform/writing.ts";

const FLUSH_AFTER_MS = 50;
const FLUSH_AT_BYTES = 32 * 1024;
/** When the disk or the pipe's reader is this far behind, lines are dropped: serving matters more. */
const MAX_BACKLOG = 2 * 1024 * 1024;
const CLOSE_WAIT_MS = 1000;

export interface LineSink {
  write(line: ByteString): void;
  close(): Promise<void>;
}

/** A buffered log. It is written off the event loop, so that a stuck terminal or pipe holds up no request. */
export class LogFile implements LineSink {
  private readonly descriptor: number;
  private pending: ByteString = "";
  private lost = 0;
  private failing = false;
  private closed = false;
  private timer: ReturnType<typeof setTimeout> | undefined;
  private flushing: Promise<void> | undefined;

  /** Takes a path, or the descriptor of a standard stream. `complain` hears when lines begin and cease to be lost. */
  constructor(private readonly place: string | number, private readonly complain: (message: string) => void) {
    try {
      this.descriptor = typeof place === "number" ? place : fs.openSync(place, "a", 0o640);
    } catch (error) {
      throw new StartError(`cannot write the log ${place}: ${causeOf(error)}`);
    }
  }

  write(line: ByteString): void {
    if (this.closed) return;
    if (this.pending.length > MAX_BACKLOG) return this.lose(1, "it is not being read");
    this.pending += `${line}\n`;
    if (this.pending.length >= FLUSH_AT_BYTES) this.flush();
    else this.timer ??= setTimeout(() => this.flush(), FLUSH_AFTER_MS);
  }

  async close(): Promise<void> {
    if (this.closed) return;
    this.closed = true;
    const flushed = this.flush().then(() => typeof this.place === "string" && fs.closeSync(this.descriptor));
    let timer: ReturnType<typeof setTimeout> | undefined;
    await Promise.race([flushed, new Promise((resolve) => timer = setTimeout(resolve, CLOSE_WAIT_MS))]);
    clearTimeout(timer);
  }

  private flush(): Promise<void> {
    return this.flushing ??= this.writePending().finally(() => {
      clearTimeout(this.timer);
      this.flushing = undefined;
      this.timer = this.pending === "" ? undefined : setTimeout(() => this.flush(), FLUSH_AFTER_MS);
    });
  }

  private async writePending(): Promise<void> {
    do {
      let bytes = Buffer.from(this.pending, "latin1");
      this.pending = "";
      if (bytes.length === 0) return;
      try {
        while (bytes.length > 0) bytes = bytes.subarray(await this.writeSome(bytes));
        this.recover();
      } catch (error) {
        this.lose(bytes.toString("latin1").split("\n").length - 1, causeOf(error));
      }
    } while (this.closed || this.pending.length >= FLUSH_AT_BYTES);
  }

  private writeSome(bytes: Uint8Array): Promise<number> {
    return writeInBackground(this.descriptor, bytes).catch((error) => {
      if (errorCode(error) !== "EAGAIN") throw error;
      return new Promise((resolve) => setTimeout(() => resolve(0), FLUSH_AFTER_MS));
    });
  }

  private get name(): string {
    return typeof this.place === "string" ? this.place : "the terminal";
  }

  private lose(lines: number, cause: string): void {
    this.lost += lines;
    if (this.failing) return;
    this.failing = true;
    this.complain(`cannot log to ${this.name}: ${cause}; serving goes on`);
  }

  private recover(): void {
    if (this.failing) this.complain(`logging to ${this.name} works again; ${this.lost} lines were lost`);
    this.failing = false;
    this.lost = 0;
  }
}
