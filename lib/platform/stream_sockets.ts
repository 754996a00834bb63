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

export function listenOnStreams({ address, port }: ListenAddress, accept: Acceptor): Promise<Listener> {
  const server = builtin("node:net").createServer({ allowHalfOpen: true, noDelay: true });
  server.on("connection", (stream) => new StreamSocket(stream, accept));
  return new Promise((resolve, reject) => {
    server.on("error", reject);
    server.listen({ host: address, port, backlog: 4096 }, () => {
      resolve({ address, port: (server.address() as net.AddressInfo).port, close: () => void server.close() });
    });
  });
}
