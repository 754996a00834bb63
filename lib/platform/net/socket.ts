/** The one transport interface. Each runtime's sockets are adapted to it, and the HTTP engine knows nothing else. */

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
  /** For a socket without a `descriptor`: how many bytes the client has taken, if the kernel can still be asked. */
  acknowledged?(): number | undefined;
  pause(): void;
  resume(): void;
  /** Tells the client that nothing more will come, and goes on reading. */
  end(): void;
  close(): void;
  /** Closes with a reset where it can, so that the client cannot take a part for the whole. */
  abort(): void;
}

export interface SocketEvents {
  /** The first `count` of the bytes have come. They are only lent for the length of the call. */
  received(bytes: Buffer, count: number): void;
  /** The client will send no more. It may still be reading. */
  ended(): void;
  drained(): void;
  closed(): void;
}

export type Acceptor = (socket: Socket) => SocketEvents;

export interface ListenAddress {
  /** An IP address, of which `::` takes IPv4 too; or, without a port, the path of a Unix socket. */
  readonly address: string;
  readonly port?: number;
}

export interface Listener extends ListenAddress {
  /** Only of a socket that is held for other processes. */
  readonly descriptor?: number;
  /** Stops accepting. Open connections go on. */
  close(): void;
}

export function plainAddress(address: string | undefined): string {
  return address?.startsWith("::ffff:") && address.includes(".") ? address.slice(7) : address ?? "";
}
