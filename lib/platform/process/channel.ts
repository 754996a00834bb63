/** Passes messages and descriptors between two of tavi's processes, over a Unix socket pair. Nothing blocks. */

import { Buffer } from "node:buffer";
import { type ByteString, toBuffer } from "../byte_string.ts";
import { addressOf, cFunction, lastError, orThrow } from "../libc.ts";
import { AF_UNIX, MSG_NOSIGNAL, send, SOCK_CLOEXEC, SOL_SOCKET } from "../linux.ts";

const socketpair = cFunction("socketpair", ["int", "int", "int", "buffer"]);
const recv = cFunction("recv", ["int", "buffer", "size", "int"]);
const sendmsg = cFunction("sendmsg", ["int", "buffer", "int"]);
const recvmsg = cFunction("recvmsg", ["int", "buffer", "int"]);
const shutdown = cFunction("shutdown", ["int", "int"]);

const SOCK_SEQPACKET = 5;
const SCM_RIGHTS = 1;
const SHUT_WR = 1;
const MSG_DONTWAIT = 0x40;
const MSG_CMSG_CLOEXEC = 0x40000000;

// One buffer contains a `struct msghdr`, its `struct iovec`, one data byte, and a `struct cmsghdr` with descriptors.
const [VECTOR, DATA, CONTROL, DESCRIPTORS] = [56, 72, 80, 96];
const MAX_DESCRIPTORS = 8;

export function channel(): [number, number] {
  const ends = new Int32Array(2);
  orThrow(socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends));
  return [ends[0], ends[1]];
}

/** Returns whether the message was sent. */
export function sendMessage(socket: number, message: ByteString): boolean {
  return send(socket, toBuffer(message), message.length, MSG_DONTWAIT | MSG_NOSIGNAL) >= 0;
}

/** Returns undefined if no message is waiting, and an empty string once the peer has hung up. */
export function receiveMessage(socket: number, maxLength: number): ByteString | undefined {
  const bytes = Buffer.alloc(maxLength);
  const length = recv(socket, bytes, maxLength, MSG_DONTWAIT);
  return length < 0 && lastError() === "EAGAIN" ? undefined : bytes.toString("latin1", 0, Math.max(0, length));
}

/** Half-closes the socket. The peer can still answer. */
export function hangUp(socket: number): void {
  shutdown(socket, SHUT_WR);
}

function envelope(count: number): DataView {
  const bytes = new Uint8Array(new ArrayBuffer(DESCRIPTORS + 4 * MAX_DESCRIPTORS));
  const address = addressOf(bytes);
  const at = (offset: number): bigint => address + BigInt(offset);
  new BigUint64Array(bytes.buffer).set([0n, 0n, at(VECTOR), 1n, at(CONTROL), BigInt(16 + 4 * count), 0n, at(DATA), 1n]);
  return new DataView(bytes.buffer);
}

export function sendDescriptors(socket: number, descriptors: readonly number[]): void {
  const message = envelope(descriptors.length);
  new Int32Array(message.buffer, CONTROL).set([16 + 4 * descriptors.length, 0, SOL_SOCKET, SCM_RIGHTS, ...descriptors]);
  orThrow(sendmsg(socket, message, MSG_DONTWAIT | MSG_NOSIGNAL));
}

/** Returns the descriptors of the next message, which may be none, or undefined once the peer has hung up. */
export function receiveDescriptors(socket: number): number[] | undefined {
  const message = envelope(MAX_DESCRIPTORS);
  const length = recvmsg(socket, message, MSG_DONTWAIT | MSG_CMSG_CLOEXEC);
  if (length <= 0) return length < 0 && lastError() === "EAGAIN" ? [] : undefined;
  const [size, , level, type, ...descriptors] = new Int32Array(message.buffer, CONTROL);
  return level === SOL_SOCKET && type === SCM_RIGHTS ? descriptors.slice(0, (size - 16) / 4) : [];
}
