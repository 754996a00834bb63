import type { Duplex } from "node:stream";
import { tick } from "../platform/clock.ts";
import { collectSoon } from "../platform/process/heap.ts";
import type { Acceptor, Peer, Socket, SocketEvents } from "../platform/net/socket.ts";
import { Connection, type ConnectionOwner, type OpenConnection } from "../http/h1/h1_connection.ts";
import { type HttpError, Offence, overloaded } from "../http/http_errors.ts";
import { Http2Connection } from "../http/h2/h2_connection.ts";
import { AwaitedPreamble } from "../http/h1/proxy_protocol.ts";
import type { HttpService } from "../http/http_service.ts";
import type { ConcurrencyLimiter } from "../base/concurrency_limiter.ts";

const TIMEOUT_CHECK_MS = 250;
/** How many connections past a limit may wait for their 503. One more, and the oldest of them is just closed. */
export const MAX_REFUSED = 16;

const UNHEARD: SocketEvents = { received() {}, ended() {}, drained() {}, closed() {} };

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
  /** With the client that each is counted for. */
  private readonly admitted = new Map<OpenConnection, string | undefined>();
  private readonly refused = new Set<OpenConnection>();
  private readonly expelled = new Set<string>();
  /** Runs only while there are connections, so that an idle server sleeps. */
  private timer: ReturnType<typeof setInterval> | undefined;
  private whenEmpty: (() => void) | undefined;

  constructor(public limits: ConnectionLimits, private readonly tally: ConcurrencyLimiter) {}

  /** With those of other workers. */
  get count(): number {
    return this.tally.total;
  }

  /** `source.service` may be replaced at any time. */
  reception(source: { readonly service: HttpService }): Reception {
    const owner: ConnectionOwner = {
      source,
      get service(): HttpService {
        return source.service;
      },
      forget: (connection) => this.forget(connection),
    };
    /** A banned client gets nothing, not even a reply. Its socket is closed once the caller has let go of it. */
    const admit = <T extends OpenConnection>(
      address: string,
      close: () => void,
      make: (refusal: HttpError | undefined) => T,
    ): T | undefined => {
      const { gate } = source.service;
      const client = gate.clientAt(address);
      if (client !== undefined && gate.isBanned(client)) return void queueMicrotask(close);
      return this.remember(make(this.countOrRefuse(client)), client);
    };
    const open = (socket: Socket, peer: Peer): SocketEvents => {
      return admit(
        peer.remoteAddress,
        () => socket.abort(),
        (refusal) => new Connection(socket, peer, owner, refusal),
      ) ??
        UNHEARD;
    };
    return {
      accept: (socket) =>
        source.service.gate.usesProxyProtocol(socket.remoteAddress)
          ? this.remember(
            new AwaitedPreamble(socket, owner, this.countOrRefuse(undefined), (peer) => open(socket, peer)),
            undefined,
          )
          : open(socket, socket),
      acceptHttp2: (stream, peer) =>
        void admit(
          peer.remoteAddress,
          () => stream.destroy(),
          (refusal) => new Http2Connection(stream, peer, owner, refusal),
        ),
      handshake: (remoteAddress, close) => {
        const release = (): void => handshake && this.forget(handshake);
        const abort = (): void => {
          close();
          release();
        };
        const handshake: OpenConnection | undefined = admit(
          remoteAddress,
          close,
          (refusal) => ({ peer: { remoteAddress }, owner, refusal, checkTimeouts: () => {}, retire: abort, abort }),
        );
        return release;
      },
    };
  }

  /** Closes a client's connections at the next look at the timeouts, which leaves time for a last reply. */
  expel(client: string): void {
    if (this.admitted.size > 0) this.expelled.add(client);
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
    return [...this.admitted.keys(), ...this.refused];
  }

  private countOrRefuse(client: string | undefined): HttpError | undefined {
    const passed = this.tally.acquire(client, this.limits.maxConnections, this.limits.maxConnectionsPerAddress);
    if (passed === undefined) return undefined;
    if (passed === "total") return overloaded("max-connections is reached");
    return new Offence("connections", 503, "max-connections-per-address is reached", [["Retry-After", "1"]]);
  }

  private remember<T extends OpenConnection>(connection: T, client: string | undefined): T {
    this.timer ??= setInterval(() => this.checkTimeouts(), TIMEOUT_CHECK_MS);
    if (connection.refusal) {
      const [oldest] = this.refused;
      if (this.refused.size >= MAX_REFUSED && this.refused.delete(oldest)) {
        if (oldest.refusal instanceof Offence) {
          oldest.owner.service.gate.recordViolation(oldest.peer.remoteAddress, "connections");
        }
        oldest.abort();
      }
      this.refused.add(connection);
    } else this.admitted.set(connection, client);
    return connection;
  }

  private forget(connection: OpenConnection): void {
    const client = this.admitted.get(connection);
    if (this.admitted.delete(connection)) this.tally.release(client);
    else this.refused.delete(connection);
    if (this.whenEmpty && this.admitted.size + this.refused.size === 0) {
      this.stopTimer();
      this.whenEmpty();
    }
  }

  private checkTimeouts(): void {
    tick();
    for (const [connection, client] of this.expelled.size > 0 ? this.admitted : []) {
      if (client !== undefined && this.expelled.has(client)) connection.abort();
    }
    this.expelled.clear();
    const all = this.all();
    for (const connection of all) connection.checkTimeouts();
    if (all.length > 0) return;
    this.stopTimer();
    collectSoon();
  }

  private stopTimer(): void {
    clearInterval(this.timer);
    this.timer = undefined;
  }
}
