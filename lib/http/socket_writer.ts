import { Buffer } from "node:buffer";
import { type ByteString, writeBytes } from "../platform/byte_string.ts";
import { nextTurn, tick } from "../platform/clock.ts";
import type { OpenFile } from "../platform/fs/disk.ts";
import type { Socket } from "../platform/net/socket.ts";
import { limitUnsent, MAX_UNSENT, sendFileNow, sendNow, trafficOf } from "../platform/net/socket_calls.ts";
import { ClientGone } from "./http_errors.ts";
import { MinRateTimer } from "./min_rate_timer.ts";
import type { HttpLimits } from "./http_service.ts";

/** The size of the largest write, and so the most that is buffered for a slow client. */
export const MAX_WRITE = 65536;
/** How many bytes one connection may send before it yields to the event loop. */
const BYTES_PER_TURN = 2 * 1024 * 1024;
/** When `sendfile` would block, this many bytes go through the runtime, which can wait until the socket is writable. */
const BLOCKED_WRITE_SIZE = 4096;

const RESPONSE_PREFIX = "HTTP/1.";

/** Shared by all connections, because a socket has sent or copied the bytes by the time `write` returns. */
const scratch = Buffer.allocUnsafeSlow(MAX_WRITE + 4096);
const fileScratch = Buffer.allocUnsafeSlow(MAX_WRITE);

/** Short views of `scratch` are cached, because creating one costs as much as filling it. */
const SHORT = 2048;
const shortViews = new Array<Buffer | undefined>(SHORT);

function scratchView(length: number): Buffer {
  if (length >= SHORT) return length <= scratch.length ? scratch.subarray(0, length) : Buffer.allocUnsafe(length);
  return shortViews[length] ??= scratch.subarray(0, length);
}

/** The sending half of a connection, with backpressure. */
export class SocketWriter {
  /** Whether the socket's send buffer is full. */
  blocked = false;
  writes = 0;
  /** How many bytes of the next response `probe` has already sent. */
  private sentAhead = 0;
  private closed = false;
  private isQueueLimited = false;
  private sentThisTurn = 0;
  private sent = 0;
  private rateTimer: MinRateTimer | undefined = undefined;
  private wake: (() => void) | undefined = undefined;

  constructor(private readonly socket: Socket) {}

  write(bytes: Uint8Array): void {
    if (this.sentAhead > 0 && bytes.length > 0) {
      bytes = bytes.subarray(this.sentAhead);
      this.sentAhead = 0;
    }
    const { length } = bytes;
    if (this.closed || length === 0) return;
    this.writes++;
    this.sentThisTurn += length;
    this.sent += length;
    if (this.sent > MAX_UNSENT) this.limitQueue();
    // A failed write may close the socket synchronously, and then no drain event follows.
    if (this.socket.write(bytes) || this.closed) return;
    tick();
    this.blocked = true;
    (this.rateTimer ??= new MinRateTimer()).setWaiting(true);
  }

  /**
   * Checks whether a half-closed client is still there, by sending one more byte of the prefix that every response has.
   * A closed socket answers with a reset, which makes the next probe fail.
   */
  probe(): void {
    const count = this.sentAhead;
    if (count === RESPONSE_PREFIX.length || this.blocked) return;
    this.sentAhead = 0;
    this.writeJoined(RESPONSE_PREFIX[count]);
    this.sentAhead = count + 1;
  }

  /** Writes text, one chunk of bytes, and more text, as one packet. */
  writeJoined(before: ByteString, bytes?: Uint8Array, after = ""): void {
    const end = before.length + (bytes?.length ?? 0);
    const joined = scratchView(end + after.length);
    writeBytes(joined, 0, before);
    if (bytes) joined.set(bytes, before.length);
    writeBytes(joined, end, after);
    this.write(joined);
  }

  /** Inserts `text` at `at`. With `areLast`, the bytes are corked to go with the FIN, which saves a packet. */
  writeWithInsert(bytes: Uint8Array, at: number, text: ByteString, areLast: boolean): void {
    const joined = scratchView(bytes.length + text.length);
    joined.set(bytes);
    joined.copyWithin(at + text.length, at, bytes.length);
    writeBytes(joined, at, text);
    const descriptor = areLast && this.sentAhead === 0 && !this.closed ? this.socket.descriptor : -1;
    const count = descriptor < 0 ? 0 : sendNow(descriptor, joined, true);
    if (count < joined.length) this.write(count === 0 ? joined : joined.subarray(count));
  }

  /** Writes some text and then part of a file. Returns how many bytes of the file were written. */
  writeFile(before: ByteString, file: OpenFile, position: number, length: number): number {
    if (this.closed) throw new ClientGone();
    if (this.sent + length > MAX_UNSENT) this.limitQueue();
    const descriptor = this.sentAhead === 0 ? this.socket.descriptor : -1;
    if (descriptor >= 0) {
      if (before) {
        const bytes = scratchView(before.length);
        writeBytes(bytes, 0, before);
        before = before.slice(sendNow(descriptor, bytes, true));
      }
      const count = before ? 0 : sendFileNow(descriptor, file.descriptor, position, Math.min(length, BYTES_PER_TURN));
      this.sentThisTurn += count;
      this.sent += count;
      if (count > 0) return count;
    }
    const wanted = fileScratch.subarray(0, Math.min(length, descriptor >= 0 ? BLOCKED_WRITE_SIZE : MAX_WRITE));
    const chunk = wanted.subarray(0, file.read(wanted, position));
    if (chunk.length === 0) throw new Error("the file shrank while it was being sent");
    if (before) this.writeJoined(before, chunk);
    else this.write(chunk);
    return chunk.length;
  }

  /** Most connections never send enough for this to be worth its system call. */
  private limitQueue(): void {
    if (!this.isQueueLimited) limitUnsent(this.socket.descriptor);
    this.isQueueLimited = true;
  }

  /** Whether `ready` has to be awaited before the next write. */
  get mustWait(): boolean {
    return this.blocked || this.closed || this.sentThisTurn >= BYTES_PER_TURN;
  }

  async ready(): Promise<void> {
    if (this.blocked) await new Promise<void>((resolve) => this.wake = resolve);
    if (this.sentThisTurn >= BYTES_PER_TURN) {
      this.sentThisTurn = 0;
      await nextTurn();
    }
    if (this.closed) throw new ClientGone();
  }

  /** Resets the fairness quota. Call it when the event loop has run, as after new input. */
  newTurn(): void {
    this.sentThisTurn = 0;
  }

  drained(): void {
    // A native socket really waited. A stream may report a drain at once, without the event loop having run.
    if (this.socket.descriptor >= 0) this.newTurn();
    this.rateTimer?.setWaiting(false);
    this.blocked = false;
    this.wake?.();
    this.wake = undefined;
  }

  close(): void {
    this.closed = true;
    this.drained();
  }

  isTooSlow({ sendTimeout, minRate }: HttpLimits): boolean {
    if (!this.blocked) return false;
    const taken = this.socket.acknowledged?.() ?? trafficOf(this.socket.descriptor)?.sent ?? this.sent;
    return this.rateTimer!.isOver(sendTimeout, minRate, taken);
  }
}
