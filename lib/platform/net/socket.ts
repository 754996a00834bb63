/** The transport interface that the HTTP engine uses. Each runtime's sockets are adapted to it. */

import type { Buffer } from "node:buffer";

/** The two ends of a connection. An IPv4 address is dotted, also on a dual-stack socket. */
export interface Peer {
  readonly remoteAddress: string;
  readonly remotePort: number;
  readonly localAddress: string;
  readonly localPort: number;
  readonly tls?: {
    readonly protocol: string;
    readonly cipher: string;
    /** The client's certificate and its issuers in DER, if the handshake has verified them. */
    readonly chain: readonly Uint8Array[];
  };
}

export interface Socket extends Peer {
  /** For `sendfile`. It is -1 when every byte has to go through `write`, and once the socket is closed. */
  readonly descriptor: number;
  /** The caller may reuse the bytes at once. After `false`, write nothing more until `drained`. */
  write(bytes: Uint8Array): boolean;
  /** For a socket without a `descriptor`: how many bytes the client has acknowledged, if the kernel can tell. */
  acknowledged?(): number | undefined;
  pause(): void;
  resume(): void;
  /** Half-closes: sends FIN, and continues to read. */
  end(): void;
  close(): void;
  /** Closes with a reset if possible, so that the client cannot mistake a truncated response for a complete one. */
  abort(): void;
}

export interface SocketEvents {
  /** `count` bytes have arrived. The buffer is valid only during the call. */
  received(bytes: Buffer, count: number): void;
  /** The client will send no more. It may still be reading. */
  ended(): void;
  drained(): void;
  closed(): void;
}

export type Acceptor = (socket: Socket) => SocketEvents;

export const LISTEN_BACKLOG = 4096;

export interface ListenAddress {
  /** An IP address, where `::` includes IPv4. Without a port, it is the path of a Unix socket. */
  readonly address: string;
  readonly port?: number;
}

export interface Listener extends ListenAddress {
  /** Set only for a socket that other processes accept on. */
  readonly descriptor?: number;
  /** Stops accepting. Open connections stay open. */
  close(): void;
}

export function plainAddress(address: string | undefined): string {
  return address?.startsWith("::ffff:") && address.includes(".") ? address.slice(7) : address ?? "";
}
