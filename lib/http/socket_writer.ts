import { Buffer } from "node:buffer";
import { type ByteString, writeBytes } from "../platform/byte_string.ts";
import { nextTurn, tick } from "../platform/clock.ts";
import type { OpenFile } from "../platform/fs/disk.ts";
import type { Socket } from "../platform/net/socket.ts";
import { limitUnsent, MAX_UNSENT, sendFileNow, sendNow, trafficOf } from "../platform/net/socket_calls.ts";
import { ClientGone } from "./http_errors.ts";
import { MinRateTimer } from "./min_rate_timer.ts";
import type { HttpLimits } from "./http_service.ts";

/** The most that is written at once, and so the most that a slow client can make us hold. */
export const PIECE = 65536;
/** How much one connection may send before the others get a turn. */
const TURN = 2 * 1024 * 1024;
/** When `sendfile` finds no room, this much goes through the runtime, which knows how to wait for some. */
const WAITING_PIECE = 4096;

const REPLY_START = "HTTP/1.";

/** Shared by all connections: a socket has taken or copied the bytes by the time `write` returns. */
const scratch = Buffer.allocUnsafeSlow(PIECE + 4096);
const fileScratch = Buffer.allocUnsafeSlow(PIECE);

/** Making a view costs as much as filling a short one, so those are kept. */
const SHORT = 2048;
const shortViews = new Array<Buffer | undefined>(SHORT);

function room(length: number): Buffer {
  if (length >= SHORT) return length <= scratch.length ? scratch.subarray(0, length) : Buffer.allocUnsafe(length);
  return shortViews[length] ??= scratch.subarray(0, length);
}

/** The sending half of a connection, with backpressure. */
export class SocketWriter {
  /** Whether the socket has no room. */
  blocked = false;
  writes = 0;
  /** How many bytes of the next reply `probe` has sent already. */
  private sentAhead = 0;
  private closed = false;
  private isQueueLimited = false;
  private sentThisTurn = 0;
  private sent = 0;
  private patience: MinRateTimer | undefined = undefined;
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
    // A write that fails may close the socket on the spot, and then nothing will ever drain.
    if (this.socket.write(bytes) || this.closed) return;
    tick();
    this.blocked = true;
    (this.patience ??= new MinRateTimer()).setWaiting(true);
  }

  /**
   * Finds out whether a client that has stopped sending is still there, by sending one more of the bytes that every
   * reply starts with. A closed socket answers with a reset, which the second probe runs into.
   */
  probe(): void {
    const count = this.sentAhead;
    if (count === REPLY_START.length || this.blocked) return;
    this.sentAhead = 0;
    this.writeJoined(REPLY_START[count]);
    this.sentAhead = count + 1;
  }

  /** Writes text, at most a `PIECE` of bytes, and more text, as one packet. */
  writeJoined(before: ByteString, bytes?: Uint8Array, after = ""): void {
    const end = before.length + (bytes?.length ?? 0);
    const joined = room(end + after.length);
    writeBytes(joined, 0, before);
    if (bytes) joined.set(bytes, before.length);
    writeBytes(joined, end, after);
    this.write(joined);
  }

  /** The last bytes before a close are held back to leave with it, which saves both sides a packet. */
  writeWithInsert(bytes: Uint8Array, at: number, text: ByteString, areLast: boolean): void {
    const joined = room(bytes.length + text.length);
    joined.set(bytes);
    joined.copyWithin(at + text.length, at, bytes.length);
    writeBytes(joined, at, text);
    const descriptor = areLast && this.sentAhead === 0 && !this.closed ? this.socket.descriptor : -1;
    const count = descriptor < 0 ? 0 : sendNow(descriptor, joined, true);
    if (count < joined.length) this.write(count === 0 ? joined : joined.subarray(count));
  }

  /** Writes some text and then as much of a file as is convenient, and returns how much of the file that was. */
  writeFile(before: ByteString, file: OpenFile, position: number, length: number): number {
    if (this.closed) throw new ClientGone();
    if (this.sent + length > MAX_UNSENT) this.limitQueue();
    const descriptor = this.sentAhead === 0 ? this.socket.descriptor : -1;
    if (descriptor >= 0) {
      if (before) {
        const bytes = room(before.length);
        writeBytes(bytes, 0, before);
        before = before.slice(sendNow(descriptor, bytes, true));
      }
      const count = before ? 0 : sendFileNow(descriptor, file.descriptor, position, Math.min(length, TURN));
      this.sentThisTurn += count;
      this.sent += count;
      if (count > 0) return count;
    }
    const wanted = fileScratch.subarray(0, Math.min(length, descriptor >= 0 ? WAITING_PIECE : PIECE));
    const piece = wanted.subarray(0, file.read(wanted, position));
    if (piece.length === 0) throw new Error("the file shrank while it was being sent");
    if (before) this.writeJoined(before, piece);
    else this.write(piece);
    return piece.length;
  }

  /** Most connections never send enough for this to be worth its system call. */
  private limitQueue(): void {
    if (!this.isQueueLimited) limitUnsent(this.socket.descriptor);
    this.isQueueLimited = true;
  }

  /** Whether `ready` has to be awaited before the next write. */
  get mustWait(): boolean {
    return this.blocked || this.closed || this.sentThisTurn >= TURN;
  }

  async ready(): Promise<void> {
    if (this.blocked) await new Promise<void>((resolve) => this.wake = resolve);
    if (this.sentThisTurn >= TURN) {
      this.sentThisTurn = 0;
      await nextTurn();
    }
    if (this.closed) throw new ClientGone();
  }

  /** New input has come, so the others have had their turn. */
  newTurn(): void {
    this.sentThisTurn = 0;
  }

  drained(): void {
    // A native socket was really waited for. A stream may report at once, without anyone else having had a turn.
    if (this.socket.descriptor >= 0) this.newTurn();
    this.patience?.setWaiting(false);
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
    return this.patience!.isOver(sendTimeout, minRate, taken);
  }
}
