import type { Buffer } from "node:buffer";
import { HttpError } from "../http/http_errors.ts";
import { ReadBuffer } from "../http/read_buffer.ts";
import { MAX_WRITE, SocketWriter } from "../http/socket_writer.ts";
import type { Socket, SocketEvents } from "../platform/net/socket.ts";

const MAX_BUFFERED = 128 * 1024;

/** The connection broke, or the backend closed it before the response was complete. */
export class UpstreamClosed extends HttpError {
  constructor(name: string) {
    super(502, `${name} closed the connection early`);
  }
}

/** A connection to a backend. */
export class UpstreamConnection implements SocketEvents {
  readonly input = new ReadBuffer();
  /** The read timeout. */
  timeoutMs = 0;
  /** How many requests have used the connection, and whether the current one has received any bytes. */
  uses = 0;
  answered = false;
  /** Called if the connection receives data or closes while it is idle in the pool. */
  onIdleEvent: (() => void) | undefined;
  private readonly writer: SocketWriter;
  private failure: unknown;
  private inputEnded = false;
  private paused = false;
  private waiting: { resolve(more: boolean): void; reject(error: unknown): void } | undefined;
  private timer: ReturnType<typeof setTimeout> | undefined;

  constructor(private readonly socket: Socket, readonly name: string) {
    this.writer = new SocketWriter(socket);
  }

  /** Whether it can be reused. A paused socket may have unread bytes that would be parsed as the next response. */
  get isReusable(): boolean {
    return this.failure === undefined && !this.inputEnded && this.input.length === 0 && !this.paused &&
      !this.writer.blocked;
  }

  received(bytes: Buffer, count: number): void {
    this.answered = true;
    this.input.add(bytes, count);
    this.input.keep();
    if (this.input.length >= MAX_BUFFERED && !this.paused) {
      this.paused = true;
      this.socket.pause();
    }
    this.wake(true);
  }

  ended(): void {
    this.inputEnded = true;
    this.wake(false);
  }

  drained(): void {
    this.writer.drained();
  }

  closed(): void {
    this.writer.close();
    if (!this.inputEnded) this.failure ??= new UpstreamClosed(this.name);
    this.wake(false);
  }

  private wake(more: boolean): void {
    const { waiting } = this;
    clearTimeout(this.timer);
    this.waiting = undefined;
    if (this.failure === undefined) waiting?.resolve(more);
    else waiting?.reject(this.failure);
    this.onIdleEvent?.();
  }

  /** Waits for more input. Resolves to false if the backend has closed the connection normally. */
  more(): Promise<boolean> {
    if (this.failure !== undefined) return Promise.reject(this.failure);
    if (this.inputEnded) return Promise.resolve(false);
    if (this.paused) this.socket.resume();
    this.paused = false;
    this.restartTimer();
    return new Promise((resolve, reject) => this.waiting = { resolve, reject });
  }

  async need(): Promise<void> {
    if (!await this.more()) throw new UpstreamClosed(this.name);
  }

  /** Returns the next bytes, or undefined once the backend has closed the connection. */
  async read(): Promise<Uint8Array | undefined> {
    return this.input.length > 0 || await this.more() ? this.input.take(this.input.length) : undefined;
  }

  private restartTimer(): void {
    clearTimeout(this.timer);
    const timeOut = (): void => this.fail(new HttpError(504, `${this.name} was silent for too long`));
    this.timer = setTimeout(timeOut, this.timeoutMs);
  }

  /** Writes the start of a request. The socket is always writable at that point. */
  start(text: string, bytes?: Uint8Array): void {
    this.writer.newTurn();
    this.writer.writeJoined(text, bytes);
  }

  /** Rejects once the connection is closed. Each write restarts the read timeout. */
  async send(
    bytes: Uint8Array,
    frame: (length: number) => [before: string, after: string] = () => ["", ""],
  ): Promise<void> {
    for (let at = 0; at === 0 || at < bytes.length; at += MAX_WRITE / 2) {
      if (this.writer.mustWait) await this.writer.ready();
      const chunk = bytes.subarray(at, at + MAX_WRITE / 2);
      const [before, after] = frame(chunk.length);
      this.writer.writeJoined(before, chunk, after);
      if (this.waiting) this.restartTimer();
    }
  }

  endOutput(): void {
    if (this.failure === undefined && !this.writer.blocked) this.socket.end();
  }

  /** Resets the connection, so that the backend cannot mistake a truncated request for a complete one. */
  fail(reason: unknown): void {
    this.failure ??= reason;
    this.socket.abort();
    this.closed();
  }

  close(): void {
    if (this.writer.blocked || this.input.length > 0) return this.fail(new UpstreamClosed(this.name));
    this.socket.close();
    this.closed();
  }
}
