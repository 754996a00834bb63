import { Buffer } from "node:buffer";
import type { ByteString } from "../platform/byte_string.ts";
import { causeOf, errorCode } from "../platform/system_errors.ts";
import { FileTarget, type LogTarget } from "./log_target.ts";

const FLUSH_AFTER_MS = 50;
const FLUSH_AT_BYTES = 32 * 1024;
/** Lines are dropped when this many bytes are waiting for the disk or the pipe, because serving matters more. */
const MAX_BACKLOG = 2 * 1024 * 1024;
const CLOSE_WAIT_MS = 1000;

/** A buffered log. It is written off the event loop, so that a blocked terminal or pipe delays no request. */
export class LogFile {
  private pending: ByteString = "";
  private lost = 0;
  private failing = false;
  private closed = false;
  private timer: ReturnType<typeof setTimeout> | undefined;
  private flushing: Promise<void> | undefined;

  /** `onError` is called when logging starts to fail, and when it recovers. */
  constructor(readonly target: LogTarget, private readonly onError: (message: string) => void) {}

  reopen(): void {
    if (!(this.target instanceof FileTarget)) return;
    this.target.reopenSoon();
    this.flush();
  }

  write(line: ByteString): void {
    if (this.closed) return;
    if (this.pending.length > MAX_BACKLOG) return this.lose(line.split("\n").length, "it is not being read");
    this.pending += `${line}\n`;
    if (this.pending.length >= FLUSH_AT_BYTES) this.flush();
    else this.timer ??= setTimeout(() => this.flush(), FLUSH_AFTER_MS);
  }

  async close(): Promise<void> {
    if (this.closed) return;
    this.closed = true;
    const flushed = this.flush().then(() => this.target.close());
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
      this.target.prepare();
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

  private writeSome(bytes: Buffer): Promise<number> {
    return this.target.write(bytes).catch((error) => {
      if (errorCode(error) !== "EAGAIN") throw error;
      return new Promise((resolve) => setTimeout(() => resolve(0), FLUSH_AFTER_MS));
    });
  }

  private lose(lines: number, cause: string): void {
    this.lost += lines;
    if (this.failing) return;
    this.failing = true;
    this.onError(`cannot log to ${this.target.name}: ${cause}; requests are still served`);
  }

  private recover(): void {
    if (this.failing) this.onError(`logging to ${this.target.name} works again; ${this.lost} lines were lost`);
    this.failing = false;
    this.lost = 0;
  }
}
