/** The transport on `node:net` streams. */

import type { Buffer } from "node:buffer";
import type { Duplex } from "node:stream";
import { builtin } from "../runtime.ts";
import {
  type Acceptor,
  LISTEN_BACKLOG,
  type ListenAddress,
  type Listener,
  type Peer,
  plainAddress,
  type Socket,
  type SocketEvents,
} from "./socket.ts";
import { limitUnsent, type Traffic, trafficOf } from "./socket_calls.ts";
import type net from "node:net";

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

  /** A stream keeps a reference to the bytes, so it gets a copy. */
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

  /** Sends the buffered bytes first. */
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
  const options = { allowHalfOpen: true, noDelay: true };
  return builtin("node:net").createServer(options, (stream) => adoptStream(stream, accept));
}

/** Takes an address, or the descriptor of a socket that is already listening. */
export function listenOnStreams(where: ListenAddress | number, server: net.Server): Promise<Listener> {
  const endpoint = typeof where === "number"
    ? { fd: where }
    : where.port === undefined
    ? { path: where.address }
    : { host: where.address, port: where.port };
  return new Promise((resolve, reject) => {
    server.on("error", reject);
    server.listen({ ...endpoint, backlog: LISTEN_BACKLOG }, () => {
      limitUnsent(descriptorOf(server));
      const bound = server.address();
      const { address, port } = typeof bound === "object" && bound?.port
        ? bound
        : { address: endpoint.path ?? `descriptor ${where}`, port: undefined };
      resolve({ address, port, close: () => void server.close() });
    });
  });
}

/** Returns -1 if the runtime does not expose the descriptor. */
function descriptorOf(owner: Duplex | net.Server): number {
  return (owner as { _handle?: { fd?: number } | null })._handle?.fd ?? -1;
}

export function streamTraffic(stream: Duplex): Traffic | undefined {
  return trafficOf(descriptorOf(stream));
}
