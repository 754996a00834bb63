import fs from "node:fs";
import type net from "node:net";
import process from "node:process";
import { hasLibc } from "../libc.ts";
import { F_DUPFD_CLOEXEC, fcntl } from "../linux.ts";
import { builtin } from "../runtime.ts";
import type { Acceptor } from "./socket.ts";
import { adoptStream } from "./stream_sockets.ts";

/** Whether standard error is the client's socket, as under inetd. Nothing may be logged to it then. */
export function errorsGoToClient(): boolean {
  const [input, errors] = [fs.fstatSync(0), fs.fstatSync(2)];
  return input.isSocket() && input.ino === errors.ino;
}

/** Serves the connection on standard input and output, which is a socket or two pipes. Resolves when it closes. */
export function serveStandardStreams(accept: Acceptor): Promise<void> {
  const [input, output] = [fs.fstatSync(0), fs.fstatSync(1)];
  // Bun does not accept descriptor 0 as a socket.
  const stream = input.isSocket() && input.ino === output.ino
    ? new (builtin("node:net").Socket)({
      fd: hasLibc ? fcntl(0, F_DUPFD_CLOEXEC, 3) : 0,
      readable: true,
      writable: true,
      allowHalfOpen: true,
    })
    : pipes();
  adoptStream(stream, accept);
  return new Promise((resolve) => stream.on("close", resolve));
}

function pipes(): net.Socket {
  const duplex = new (builtin("node:stream").Duplex)({
    read: () => void process.stdin.resume(),
    write: (bytes, _, done) => void process.stdout.write(bytes, done),
  });
  process.stdin.on("data", (bytes) => duplex.push(bytes) || process.stdin.pause()).on("end", () => duplex.push(null));
  process.stdout.on("error", () => duplex.destroy());
  return duplex as net.Socket;
}
