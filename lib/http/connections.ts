import type { Duplex } from "node:stream";
import { tick } from "../platform/clock.ts";
import type { Acceptor, Peer } from "../platform/socket.ts";
import { limitUnsent } from "../platform/socket_calls.ts";
import { Connection, type ConnectionOwner, type OpenConnection } from "./connection.ts";
import { type HttpError, overloaded } from "./errors.ts";
import { Http2Connection } from "./http2_connection.ts";
import type { Service } from "./service.ts";

const TIMEOUT_CHECK_MS = 250;
/** How many connections past a limit may wait for their 503. One more, and the oldest of them is just closed. */
export const MAX_REFUSED = 16;
/** So many connections may have the kernel's full send buffer, with which a large file costs half the CPU time. */
export const UNCROWDED = 64;

export interface ConnectionLimits {
  readonly maxConnections: number;
  readonly maxConnectionsPerAddress: number;
}

/** What a listener calls for each new connection. */
export interface Reception {
  readonly accept: Acceptor;
  acceptHttp2(stream: Duplex, peer: Peer): void;
  /** A TLS handshake counts as a connection until the returned function is called. */
  handshake(address: string, close: () => void): () => void;
}

/** All open connections of a server: it counts them, and keeps their time. */
export class Connections {
  private readonly admitted = new Set<OpenConnection>();
  private readonly refused = new Set<OpenConnection>();
  private readonly countByAddress = new Map<string, number>();
  /** Runs only while there are connections, so that an idle server sleeps. */
  private timer: ReturnType<typeof setInterval> | undefined;
  private whenEmpty: (() => void) | undefined;

  constructor(public limits: ConnectionLimits) {}

  get count(): number {
    return this.admitted.size;
  }

  /** `source.service` may be replaced at any time. */
  reception(source: { readonly service: Service }): Reception {
    const owner: ConnectionOwner = {
      source,
      get service(): Service {
        return source.service;
      },
      forget: (connection) => this.forget(connection),
    };
    return {
      accept: (socket) => {
        if (this.admitted.size >= UNCROWDED) limitUnsent(socket.descriptor);
        return this.remember(new Connection(socket, owner, this.refusalFor(socket.remoteAddress)));
      },
      acceptHttp2: (stream, peer) =>
        this.remember(new Http2Connection(stream, peer, owner, this.refusalFor(peer.remoteAddress))),
      handshake: (remoteAddress, close) => {
        const refusal = this.refusalFor(remoteAddress);
        const abort = (): void => (close(), this.forget(handshake));
        const handshake = this.remember({
          peer: { remoteAddress },
          owner,
          refusal,
          checkTimeouts: () => {},
          retire: abort,
          abort,
        });
        return () => this.forget(handshake);
      },
    };
  }

  /** Lets the requests under way finish, and then closes the connections: those of one source, or all. */
  retire(source?: object): void {
    for (const connection of this.all()) if (!source || connection.owner.source === source) connection.retire();
  }

  emptied(): Promise<void> {
    return new Promise((resolve) => {
      this.whenEmpty = resolve;
      if (this.all().length === 0) resolve();
    });
  }

  abort(): void {
    for (const connection of this.all()) connection.abort();
  }

  private all(): OpenConnection[] {
    return [...this.admitted, ...this.refused];
  }

  private refusalFor(address: string): HttpError | undefined {
    if (this.admitted.size >= this.limits.maxConnections) return overloaded("max-connections is reached");
    if ((this.countByAddress.get(address) ?? 0) < this.limits.maxConnectionsPerAddress) return undefined;
    return overloaded("max-connections-per-address is reached");
  }

  private remember<T extends OpenConnection>(connection: T): T {
    this.timer ??= setInterval(() => this.checkTimeouts(), TIMEOUT_CHECK_MS);
    if (connection.refusal) {
      const [oldest] = this.refused;
      if (this.refused.size >= MAX_REFUSED && this.refused.delete(oldest)) oldest.abort();
      this.refused.add(connection);
    } else {
      this.admitted.add(connection);
      this.addToCount(connection.peer.remoteAddress, 1);
    }
    return connection;
  }

  private forget(connection: OpenConnection): void {
    if (this.admitted.delete(connection)) this.addToCount(connection.peer.remoteAddress, -1);
    else this.refused.delete(connection);
    if (this.whenEmpty && this.admitted.size + this.refused.size === 0) {
      this.stopTimer();
      this.whenEmpty();
    }
  }

  /** This machine's own connections are not counted. */
  private addToCount(address: string, change: number): void {
    if (address === "127.0.0.1" || address === "::1" || address === "") return;
    const count = (this.countByAddress.get(address) ?? 0) + change;
    if (count > 0) this.countByAddress.set(address, count);
    else this.countByAddress.delete(address);
  }

  private checkTimeouts(): void {
    tick();
    const all = this.all();
    for (const connection of all) connection.checkTimeouts();
    if (all.length === 0) this.stopTimer();
  }

  private stopTimer(): void {
    clearInterval(this.timer);
    this.timer = undefined;
  }
}
