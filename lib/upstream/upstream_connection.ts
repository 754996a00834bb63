import type { Buffer } from "node:buffer";
import { HttpError } from "../http/http_errors.ts";
import { ReadBuffer } from "../http/read_buffer.ts";
import { PIECE, SocketWriter } from "../http/socket_writer.ts";
import type { Socket, SocketEvents } from "../platform/net/socket.ts";

const INBOX_FULL = 128 * 1024;

/** The connection broke, or the backend closed it, where more was expected. */
export class UpstreamClosed extends HttpError {
  constructor(name: string) {
    super(502, `${name} closed the connection early`);
  }
}

/** A connection to a backend. */
export class UpstreamConnection implements SocketEvents {
  readonly inbox = new ReadBuffer();
  /** How long the backend may be silent. */
  timeoutMs = 0;
  /** How many exchanges it has been taken for, and whether the present one has had any answer. */
  uses = 0;
  answered = false;
  /** Called if anything happens while it lies idle. */
  whenDisturbed: (() => void) | undefined;
  private readonly outlet: SocketWriter;
  private failure: unknown;
  private inputEnded = false;
  private paused = false;
  private waiting: { resolve(more: boolean): void; reject(error: unknown): void } | undefined;
  private timer: ReturnType<typeof setTimeout> | undefined;

  constructor(private readonly socket: Socket, readonly name: string) {
    this.outlet = new SocketWriter(socket);
  }

  /** Whether it is fit for another exchange. A paused socket may hold bytes that would pass for the next response. */
  get isClean(): boolean {
    return this.failure === undefined && !this.inputEnded && this.inbox.length === 0 && !this.paused &&
      !this.outlet.blocked;
  }

  received(bytes: Buffer, count: number): void {
    this.answered = true;
    this.inbox.add(bytes, count);
    this.inbox.keep();
    if (this.inbox.length >= INBOX_FULL && !this.paused) {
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
    this.outlet.drained();
  }

  closed(): void {
    this.outlet.close();
    if (!this.inputEnded) this.failure ??= new UpstreamClosed(this.name);
    this.wake(false);
  }

  private wake(more: boolean): void {
    const { waiting } = this;
    clearTimeout(this.timer);
    this.waiting = undefined;
    if (this.failure === undefined) waiting?.resolve(more);
    else waiting?.reject(this.failure);
    this.whenDisturbed?.();
  }

  /** Waits for the inbox to grow. Resolves to false if the backend has closed in good order instead. */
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

  /** Whatever comes next, up to the backend's close. */
  async read(): Promise<Uint8Array | undefined> {
    return this.inbox.length > 0 || await this.more() ? this.inbox.take(this.inbox.length) : undefined;
  }

  private restartTimer(): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(
      () => this.fail(new HttpError(504, `${this.name} was silent for too long`)),
      this.timeoutMs,
    );
  }

  /** For the start of an exchange, when there is room. */
  start(text: string, bytes?: Uint8Array): void {
    this.outlet.newTurn();
    this.outlet.writeJoined(text, bytes);
  }

  /** Rejects once the backend takes no more. A backend that takes a body is not silent. */
  async send(
    bytes: Uint8Array,
    frame: (length: number) => [before: string, after: string] = () => ["", ""],
  ): Promise<void> {
    for (let at = 0; at === 0 || at < bytes.length; at += PIECE / 2) {
      if (this.outlet.mustWait) await this.outlet.ready();
      const piece = bytes.subarray(at, at + PIECE / 2);
      const [before, after] = frame(piece.length);
      this.outlet.writeJoined(before, piece, after);
      if (this.waiting) this.restartTimer();
    }
  }

  endOutput(): void {
    if (this.failure === undefined && !this.outlet.blocked) this.socket.end();
  }

  /** Cuts the connection, so that the backend cannot take a part of a request for the whole. */
  fail(reason: unknown): void {
    this.failure ??= reason;
    this.socket.abort();
    this.closed();
  }

  close(): void {
    if (this.outlet.blocked || this.inbox.length > 0) return this.fail(new UpstreamClosed(this.name));
    this.socket.close();
    this.closed();
  }
}
