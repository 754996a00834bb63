/** Listening sockets for other processes to accept on. They use libc, because a runtime would accept on them itself. */

import { Buffer } from "node:buffer";
import fs from "node:fs";
import { cFunction, close, cString, lastError, orThrow } from "../libc.ts";
import {
  bind,
  F_SETFL,
  fcntl,
  listen,
  setsockopt,
  SOCK_CLOEXEC,
  SOCK_NONBLOCK,
  SOCK_STREAM,
  socket,
  SOL_SOCKET,
} from "../linux.ts";
import { systemError } from "../system_errors.ts";
import { LISTEN_BACKLOG, type ListenAddress, type Listener } from "./socket.ts";
import { portOf, unixAddress } from "./socket_calls.ts";

const inetPton = cFunction("inet_pton", ["int", "buffer", "buffer"]);
const interfaceIndex = cFunction("if_nametoindex", ["buffer"]);

const [AF_INET, AF_INET6] = [2, 10];
const [SO_REUSEADDR, IPPROTO_IPV6, IPV6_V6ONLY] = [2, 41, 26];

/** A `struct sockaddr`, which starts with its family. */
function socketAddress({ address, port }: ListenAddress): Buffer {
  if (port === undefined) return unixAddress(address);
  const [host, zone] = address.split("%");
  const [family, offset] = host.includes(":") ? [AF_INET6, 8] : [AF_INET, 4];
  const bytes = Buffer.alloc(28);
  bytes.writeUInt16LE(family);
  bytes.writeUInt16BE(port, 2);
  if (zone) bytes.writeUInt32LE(Number(zone) || interfaceIndex(cString(zone)), 24);
  if (inetPton(family, cString(host), bytes.subarray(offset)) !== 1) throw systemError("EADDRNOTAVAIL");
  return bytes;
}

function bindAndListen(address: Buffer): number {
  const descriptor = orThrow(socket(address[0], SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  setsockopt(descriptor, SOL_SOCKET, SO_REUSEADDR, Int32Array.of(1), 4);
  if (address[0] === AF_INET6) setsockopt(descriptor, IPPROTO_IPV6, IPV6_V6ONLY, Int32Array.of(0), 4);
  if (bind(descriptor, address, address.length) === 0 && listen(descriptor, LISTEN_BACKLOG) === 0) return descriptor;
  const error = systemError(lastError());
  close(descriptor);
  throw error;
}

/** Takes an address, or the descriptor of a socket that is already listening. */
export function holdSocket(where: ListenAddress | number): Listener {
  if (typeof where === "number") {
    // All workers wake for a connection, and those that lose the race must not block in `accept`.
    fcntl(where, F_SETFL, SOCK_NONBLOCK);
    return { address: `descriptor ${where}`, descriptor: where, close: () => close(where) };
  }
  const descriptor = bindAndListen(socketAddress(where));
  return {
    address: where.address,
    port: portOf(descriptor),
    descriptor,
    close(): void {
      close(descriptor);
      try {
        if (where.port === undefined) fs.unlinkSync(where.address);
      } catch {
        // The server's user cannot write to the directory. The next start removes the socket.
      }
    },
  };
}
