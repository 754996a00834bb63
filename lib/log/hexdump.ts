/** Logs a hex dump of all traffic on a connection. */

import { Buffer } from "node:buffer";
import type { Acceptor, Socket } from "../platform/net/socket.ts";
import type { LogFile } from "./log_file.ts";

function dump(file: LogFile, socket: Socket, direction: "from" | "to", bytes: Uint8Array): void {
  const client = `${socket.remoteAddress || "-"} port ${socket.remotePort}`;
  const lines = [`${new Date().toISOString()} ${bytes.length} bytes ${direction} ${client}`];
  for (let at = 0; at < bytes.length; at += 16) {
    const row = Buffer.from(bytes.subarray(at, at + 16));
    const text = row.toString("latin1").replace(/[^ -~]/g, ".");
    lines.push(`${at.toString(16).padStart(4, "0")}  ${row.toString("hex").replace(/../g, "$& ").padEnd(48)} ${text}`);
  }
  file.write(lines.join("\n"));
}

export function withHexdump(accept: Acceptor, file: LogFile): Acceptor {
  return (socket) => {
    function write(bytes: Uint8Array): boolean {
      dump(file, socket, "to", bytes);
      return socket.write(bytes);
    }
    // Hiding the descriptor disables `sendfile`, so every byte goes through `write`.
    const overrides: Partial<Socket> = { descriptor: -1, write };
    const events = accept(
      new Proxy(socket, {
        get(_, key: keyof Socket): unknown {
          const value = overrides[key] ?? socket[key];
          return typeof value === "function" ? value.bind(socket) : value;
        },
      }),
    );
    return {
      received(bytes, count) {
        dump(file, socket, "from", bytes.subarray(0, count));
        return events.received(bytes, count);
      },
      ended: () => events.ended(),
      drained: () => events.drained(),
      closed: () => events.closed(),
    };
  };
}
