/** The transport on `node:net` streams. */

import type { Buffer } from "node:buffer";
import type net from "node:net";
import type { Duplex } from "node:stream";
import { builtin } from "../runtime.ts";
import { type Acceptor, type ListenAddress, type Listener, plainAddress } from "./socket.ts";
import type { Peer, Socket, SocketEvents } from "./socket.ts";
import { limitUnsent } from "./socket_calls.ts";
import { type Traffic, trafficOf } from "./socket_calls.ts";

export function peerOf(stream: net.Socket): Peer {
  return {
    remoteAddress: plainAddress(stream.remoteAddress),
    remotePort: stream.remotePort ?? 0,
    localAddress: plainAddress(stream.localAddress),
    localPort: stream.localPort ?? 0,
  };
}

class StreamSocket implements Socket {
  readonly descriptor = -1;
  readonly remoteAddress: string;
  readonly remotePort: number;
  readonly localAddress: string;
  readonly localPort: number;
  readonly tls: Peer["tls"];

  constructor(private readonly stream: net.Socket, accept: Acceptor, peer: Peer) {
    this.remoteAddress = peer.remoteAddress;
    this.remotePort = peer.remotePort;
    this.localAddress = peer.localAddress;
    this.localPort = peer.localPort;
    this.tls = peer.tls;
    const events: SocketEvents = accept(this);
    stream.on("data", (bytes: Buffer) => events.received(bytes, bytes.length));
    stream.on("end", () => events.ended());
    stream.on("drain", () => events.drained());
    stream.on("error", () => stream.destroy());
    stream.on("close", () => events.closed());
  }

  /** A stream holds on to what it is given, so it gets a copy. */
  write(bytes: Uint8Array): boolean {
    return this.stream.write(new Uint8Array(bytes));
  }

  acknowledged(): number | undefined {
    return streamTraffic(this.stream)?.sent;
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

  /** What the stream still holds is sent first. */
  close(): void {
    if (this.stream.writableFinished) this.stream.destroy();
    else if (!this.stream.destroyed) this.stream.once("finish", () => this.stream.destroy()).end();
  }

  abort(): void {
    try {
      if (!this.tls) this.stream.resetAndDestroy();
    } catch {
      // Only a TCP stream can be reset.
    }
    this.stream.destroy();
  }
}

export function adoptStream(stream: net.Socket, accept: Acceptor, peer: Peer = peerOf(stream)): void {
  new StreamSocket(stream, accept, peer);
}

export function plainServer(accept: Acceptor): net.Server {
  return builtin("node:net").createServer(
    { allowHalfOpen: true, noDelay: true },
    (stream) => adoptStream(stream, accept),
  );
}

/** Takes an address, or the descriptor of a socket that listens already. */
export function listenOnStreams(where: ListenAddress | number, server: net.Server): Promise<Listener> {
  const place = typeof where === "number"
    ? { fd: where }
    : where.port === undefined
    ? { path: where.address }
    : { host: where.address, port: where.port };
  return new Promise((resolve, reject) => {
    server.on("error", reject);
    server.listen({ ...place, backlog: 4096 }, () => {
      limitUnsent((server as { _handle?: { fd?: number } })._handle?.fd);
      const bound = server.address();
      const { address, port } = typeof bound === "object" && bound?.port
        ? bound
        : { address: place.path ?? `descriptor ${where}`, port: undefined };
      resolve({ address, port, close: () => void server.close() });
    });
  });
}

/** Where the runtime lets the descriptor be seen. */
export function streamTraffic(stream: Duplex): Traffic | undefined {
  return trafficOf((stream as { _handle?: { fd?: number } | null })._handle?.fd ?? -1);
}
