/** Direct Linux calls on the descriptor of a socket that the runtime owns. None of them blocks. */

import type { Buffer } from "node:buffer";
import { toByteString } from "../byte_string.ts";
import { cFunction, cString, hasLibc, lastError } from "../libc.ts";
import { AF_UNIX, MSG_NOSIGNAL, send, setsockopt, SOL_SOCKET } from "../linux.ts";

const sendfile = cFunction("sendfile", ["int", "int", "buffer", "size"]);
const getsockopt = cFunction("getsockopt", ["int", "int", "int", "buffer", "buffer"]);
const getsockname = cFunction("getsockname", ["int", "buffer", "buffer"]);

const MSG_MORE = 0x8000;
const SO_LINGER = 13;
const IPPROTO_TCP = 6;
const TCP_INFO = 11;
const TCP_NOTSENT_LOWAT = 25;
export const MAX_UNSENT = 128 * 1024;

const offset = new Uint32Array(2);

/**
 * Returns how many bytes the kernel accepted, or 0 after an error. The caller then writes through the runtime, which
 * waits or reports the error. With `more`, the bytes may share a packet with the next ones.
 */
export function sendNow(socket: number, bytes: Uint8Array, more: boolean): number {
  return Math.max(0, send(socket, bytes, bytes.length, more ? MSG_NOSIGNAL | MSG_MORE : MSG_NOSIGNAL));
}

/** Like `sendNow`, but from a file, by `sendfile`. */
export function sendFileNow(socket: number, file: number, position: number, length: number): number {
  offset[0] = position;
  offset[1] = position / 2 ** 32;
  return Math.max(0, sendfile(socket, file, offset, length));
}

/** A `struct sockaddr_un`. */
export function unixAddress(path: string): Buffer {
  return cString(String.fromCharCode(AF_UNIX, 0) + toByteString(path));
}

/** The port that a socket is bound to. Undefined for a Unix socket, or without libc. */
export function portOf(socket: number): number | undefined {
  const address = new DataView(new ArrayBuffer(128));
  if (!hasLibc || getsockname(socket, address, Int32Array.of(address.byteLength)) < 0) return undefined;
  return address.getUint16(0, true) === AF_UNIX ? undefined : address.getUint16(2);
}

export function wasReset(socket: number): boolean {
  return send(socket, null, 0, MSG_NOSIGNAL) < 0 && lastError() !== "EAGAIN";
}

/**
 * Limits the kernel's queue of unsent bytes for a socket, or for each one that it accepts. Bytes in flight do not
 * count. By default the queue grows to 4 MB, and a few hundred clients that do not read stall all TCP on the machine.
 */
export function limitUnsent(socket: number): void {
  if (!hasLibc || socket < 0) return;
  setsockopt(socket, IPPROTO_TCP, TCP_NOTSENT_LOWAT, Int32Array.of(MAX_UNSENT), 4);
}

export function resetOnClose(socket: number): void {
  setsockopt(socket, SOL_SOCKET, SO_LINGER, Int32Array.of(1, 0), 8);
}

export interface Traffic {
  readonly sent: number;
  readonly received: number;
}

/**
 * The bytes that the peer has acknowledged and sent. Undefined without TCP or libc. Counting writes is too coarse: the
 * kernel accepts megabytes at once, and then nothing for minutes while a slow client reads.
 */
export function trafficOf(socket: number): Traffic | undefined {
  if (!hasLibc || socket < 0) return undefined;
  const info = new DataView(new ArrayBuffer(136));
  const length = Int32Array.of(info.byteLength);
  if (getsockopt(socket, IPPROTO_TCP, TCP_INFO, info, length) < 0 || length[0] < info.byteLength) return undefined;
  return { sent: Number(info.getBigUint64(120, true)), received: Number(info.getBigUint64(128, true)) };
}
