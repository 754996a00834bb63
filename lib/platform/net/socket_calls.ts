/** Linux's calls on a socket's descriptor, beside the runtime that owns it. None of them waits. */

import { cFunction, hasLibc, hotFunction, lastError } from "../libc.ts";
import { AF_UNIX, MSG_NOSIGNAL, setsockopt, SOL_SOCKET } from "../linux.ts";

const send = hotFunction("send", ["int", "buffer", "size", "int"]);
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
 * Returns how many bytes the kernel took. An error counts as none: the caller then writes through the runtime, which
 * waits for room or reports the failure. With `more`, the bytes may share a packet with those that follow.
 */
export function sendNow(socket: number, bytes: Uint8Array, more: boolean): number {
  return Math.max(0, send(socket, bytes, bytes.length, more ? MSG_NOSIGNAL | MSG_MORE : MSG_NOSIGNAL));
}

/** Like `sendNow`, from a file and with no copy. */
export function sendFileNow(socket: number, file: number, position: number, length: number): number {
  offset[0] = position;
  offset[1] = position / 2 ** 32;
  return Math.max(0, sendfile(socket, file, offset, length));
}

/** The port that a socket is bound to; nothing for a Unix socket, or without libc. */
export function portOf(socket: number): number | undefined {
  const address = new DataView(new ArrayBuffer(128));
  if (!hasLibc || getsockname(socket, address, Int32Array.of(address.byteLength)) < 0) return undefined;
  return address.getUint16(0, true) === AF_UNIX ? undefined : address.getUint16(2);
}

export function wasReset(socket: number): boolean {
  return send(socket, null, 0, MSG_NOSIGNAL) < 0 && lastError() !== "EAGAIN";
}

/**
 * Bounds what the kernel holds unsent for a socket, or for each that it accepts; bytes in flight are not counted.
 * Left alone that grows to 4 MB, and a few hundred clients that do not read stall all TCP on the machine.
 */
export function limitUnsent(socket: number | undefined): void {
  if (!hasLibc || socket === undefined || socket < 0) return;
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
 * The bytes that the other end has acknowledged, and those that came from it; nothing without TCP or libc. Our own
 * writes tell little: the kernel takes megabytes at once, and then none for minutes, while a slow client reads on.
 */
export function trafficOf(socket: number): Traffic | undefined {
  const info = new DataView(new ArrayBuffer(136));
  const length = Int32Array.of(info.byteLength);
  if (
    !hasLibc || socket < 0 || getsockopt(socket, IPPROTO_TCP, TCP_INFO, info, length) < 0 || length[0] < info.byteLength
  ) {
    return undefined;
  }
  return { sent: Number(info.getBigUint64(120, true)), received: Number(info.getBigUint64(128, true)) };
}
