/** The transport on `node:net` streams. */

import type { Buffer } from "node:buffer";
import type net from "node:net";
import { builtin } from "./runtime.ts";
import { type Acceptor, type ListenAddress, type Listener, plainAddress } from "./socket.ts";
import type { Socket, SocketEvents } from "./socket.ts";

class StreamSocket implements Socket {
  readonly descriptor = -1;
  readonly remoteAddress: string;
  private readonly events: SocketEvents;

  constructor(private readonly stream: net.Socket, accept: Acceptor) {
    this.remoteAddress = plainAddress(stream.remoteAddress);
    const events = this.events = accept(this);
    stream.on("data", (bytes: Buffer) => events.received(bytes, bytes.length));
    stream.on("end", () => events.ended());
    stream.on("error", () => stream.destroy());
    stream.on("close", () => events.closed());
  }

  get remotePort(): number {
    return this.stream.remotePort ?? 0;
  }

  get localAddress(): string {
    return plainAddress(this.stream.localAddress);
  }

  get localPort(): number {
    return this.stream.localPort ?? 0;
  }

  /** Always waits for the stream's word that the bytes have left it, so that a close can never cut them off. */
  write(bytes: Uint8Array): boolean {
    this.stream.write(new Uint8Array(bytes), (error) => error ? this.close() : this.events.drained());
    return false;
  }

  pause(): void {
    this.stream.pause();
  }

  resume(): void {
    this.stream.resume();
  }

  end(): void {
    this.stream.end();
  }

  close(): void {
    this.stream.destroy();
  }

  abort(): void {
    try {
      this.stream.resetAndDestroy();
    } catch {
      // Only a plain TCP stream can be reset.
      this.close();
    }
  }
}

export function adoptStream(stream: net.Socket, accept: Acceptor): void {
  new StreamSocket(stream, accept);
}

/** Takes an address, or the descriptor of a socket that listens already. */
export function listenOnStreams(where: ListenAddress | number, accept: Acceptor): Promise<Listener> {
  const place = typeof where === "number"
    ? { fd: where }
    : where.port === undefined
    ? { path: where.address }
    : { host: where.address, port: where.port };
  const server = builtin("node:net").createServer({ allowHalfOpen: true, noDelay: true });
  server.on("connection", (stream) => adoptStream(stream, accept));
  return new Promise((resolve, reject) => {
    server.on("error", reject);
    server.listen({ ...place, backlog: 4096 }, () => {
      const bound = server.address();
      const { address, port } = typeof bound === "object" && bound?.port
        ? bound
        : { address: place.path ?? `descriptor ${where}`, port: undefined };
      resolve({ address, port, close: () => void server.close() });
    });
  });
}
