import type { Duplex } from "node:stream";
import { tick } from "../platform/clock.ts";
import { collectSoon } from "../platform/process/heap.ts";
import type { Acceptor, Peer, Socket, SocketEvents } from "../platform/net/socket.ts";
import { type ConnectionOwner, Http1Connection, type OpenConnection } from "../http/h1/h1_connection.ts";
import { type HttpError, Offence, overloaded } from "../http/http_errors.ts";
import { Http2Connection } from "../http/h2/h2_connection.ts";
import { PendingProxyHeader } from "../http/h1/proxy_protocol.ts";
import type { HttpService } from "../http/http_service.ts";
import type { ConcurrencyLimiter } from "../base/concurrency_limiter.ts";

const TIMEOUT_CHECK_MS = 250;
/** How many connections over a limit may wait for their 503. Beyond that, the oldest is closed. */
export const MAX_REFUSED = 16;

const IGNORE_EVENTS: SocketEvents = { received() {}, ended() {}, drained() {}, closed() {} };

interface ConnectionLimits {
  readonly maxConnections: number;
  readonly maxConnectionsPerAddress: number;
}

/** What a listener calls for each new connection. */
interface AcceptHandlers {
  readonly accept: Acceptor;
  acceptHttp2(stream: Duplex, peer: Peer): void;
  /** A TLS handshake counts as a connection until the returned function is called. */
  handshake(address: string, close: () => void): () => void;
}

/** Tracks a server's open connections, and enforces their limits and timeouts. */
export class Connections {
  /** Maps each connection to the client that it counts against. */
  private readonly admitted = new Map<OpenConnection, string | undefined>();
  private readonly refused = new Set<OpenConnection>();
  private readonly toDisconnect = new Set<string>();
  /** Runs only while there are connections, so that an idle server sleeps. */
  private timer: ReturnType<typeof setInterval> | undefined;
  private whenEmpty: (() => void) | undefined;

  constructor(public limits: ConnectionLimits, private readonly limiter: ConcurrencyLimiter) {}

  /** Includes the connections of other workers. */
  get count(): number {
    return this.limiter.total;
  }

  /** `source.service` may be replaced at any time. */
  acceptHandlers(source: { readonly service: HttpService }): AcceptHandlers {
    const owner: ConnectionOwner = {
      source,
      get service(): HttpService {
        return source.service;
      },
      forget: (connection) => this.forget(connection),
    };
    /** A banned client gets no response. Its socket is closed after the caller has returned. */
    const admit = <T extends OpenConnection>(
      address: string,
      close: () => void,
      create: (refusal: HttpError | undefined) => T,
    ): T | undefined => {
      const { gate } = source.service;
      const client = gate.clientAt(address);
      if (client !== undefined && gate.isBanned(client)) return void queueMicrotask(close);
      return this.track(create(this.countOrRefuse(client)), client);
    };
    const open = (socket: Socket, peer: Peer): SocketEvents => {
      const create = (refusal: HttpError | undefined): Http1Connection =>
        new Http1Connection(socket, peer, owner, refusal);
      return admit(peer.remoteAddress, () => socket.abort(), create) ?? IGNORE_EVENTS;
    };
    return {
      accept: (socket) => {
        if (!source.service.gate.usesProxyProtocol(socket.remoteAddress)) return open(socket, socket);
        const refusal = this.countOrRefuse(undefined);
        return this.track(new PendingProxyHeader(socket, owner, refusal, (peer) => open(socket, peer)), undefined);
      },
      acceptHttp2: (stream, peer) => {
        const create = (refusal: HttpError | undefined): Http2Connection =>
          new Http2Connection(stream, peer, owner, refusal);
        admit(peer.remoteAddress, () => stream.destroy(), create);
      },
      handshake: (remoteAddress, close) => {
        const release = (): void => handshake && this.forget(handshake);
        const abort = (): void => {
          close();
          release();
        };
        const handshake: OpenConnection | undefined = admit(
          remoteAddress,
          close,
          (refusal) => ({
            peer: { remoteAddress },
            owner,
            refusal,
            checkTimeouts: () => {},
            closeWhenIdle: abort,
            abort,
          }),
        );
        return release;
      },
    };
  }

  /** Closes a client's connections at the next timeout check, which leaves time for a last response. */
  disconnect(client: string): void {
    if (this.admitted.size > 0) this.toDisconnect.add(client);
  }

  /** Closes the connections of one source, or all, once their current requests have finished. */
  closeWhenIdle(source?: object): void {
    for (const connection of this.all()) if (!source || connection.owner.source === source) connection.closeWhenIdle();
  }

  whenAllClosed(): Promise<void> {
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
    const exceeded = this.limiter.acquire(client, this.limits.maxConnections, this.limits.maxConnectionsPerAddress);
    if (exceeded === undefined) return undefined;
    if (exceeded === "total") return overloaded("max-connections is reached");
    return new Offence("connections", 503, "max-connections-per-address is reached", [["Retry-After", "1"]]);
  }

  private track<T extends OpenConnection>(connection: T, client: string | undefined): T {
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
    if (this.admitted.delete(connection)) this.limiter.release(client);
    else this.refused.delete(connection);
    if (this.whenEmpty && this.admitted.size + this.refused.size === 0) {
      this.stopTimer();
      this.whenEmpty();
    }
  }

  private checkTimeouts(): void {
    tick();
    for (const [connection, client] of this.toDisconnect.size > 0 ? this.admitted : []) {
      if (client !== undefined && this.toDisconnect.has(client)) connection.abort();
    }
    this.toDisconnect.clear();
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
