/** Sends messages to a local service over a Unix socket. The runtimes have no Unix datagram sockets. */

import { type ByteString, toBuffer, toByteString } from "../byte_string.ts";
import { cFunction, close, hasLibc, lastError } from "../libc.ts";
import { AF_UNIX, MSG_NOSIGNAL, send, SOCK_CLOEXEC, SOCK_NONBLOCK, SOCK_STREAM, socket } from "../linux.ts";

const connect = cFunction("connect", ["int", "buffer", "int"]);

const SOCK_DGRAM = 2;

export class LocalSocket {
  private constructor(private readonly descriptor: number, private readonly terminator: string) {}

  /** A path that starts with `@` is an abstract name. Returns undefined if nothing listens there. */
  static connect(path: string): LocalSocket | undefined {
    const address = toBuffer(`${String.fromCharCode(AF_UNIX, 0)}${toByteString(path).replace(/^@/, "\0")}`);
    for (const type of hasLibc ? [SOCK_DGRAM, SOCK_STREAM] : []) {
      const descriptor = socket(AF_UNIX, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
      if (descriptor < 0) return undefined;
      if (connect(descriptor, address, address.length) === 0) {
        return new LocalSocket(descriptor, type === SOCK_STREAM ? "\0" : "");
      }
      close(descriptor);
    }
    return undefined;
  }

  /** Never blocks. */
  send(message: ByteString): "sent" | "full" | "gone" {
    const bytes = toBuffer(message + this.terminator);
    if (send(this.descriptor, bytes, bytes.length, MSG_NOSIGNAL) >= 0) return "sent";
    return lastError() === "EAGAIN" ? "full" : "gone";
  }

  close(): void {
    close(this.descriptor);
  }
}
