/** HTTP/2, using the runtime's `node:http2`. Its streams go to the same `HttpService` as HTTP/1 requests. */

import type { ServerHttp2Session, ServerHttp2Stream } from "node:http2";
import type { Duplex } from "node:stream";
import { clock, tick } from "../../platform/clock.ts";
import { builtin } from "../../platform/runtime.ts";
import type { Peer } from "../../platform/net/socket.ts";
import { streamTraffic } from "../../platform/net/stream_sockets.ts";
import type { ConnectionOwner, OpenConnection } from "../h1/h1_connection.ts";
import type { HttpError } from "../http_errors.ts";
import { Http2Exchange } from "./h2_exchange.ts";

const RESET_WINDOW_MS = 10_000;
/** The runtime's memory limit for one session, in megabytes. */
const SESSION_MEMORY = 16;
const ENHANCE_YOUR_CALM = 11;

export class Http2Connection implements OpenConnection {
  private session: ServerHttp2Session | undefined;
  private readonly exchanges = new Set<Http2Exchange>();
  private readonly counted = { sent: 0, received: 0 };
  private deadline: number;
  private resets = 0;
  private resetsSince = 0;
  private isClosing = false;

  constructor(
    private readonly stream: Duplex,
    readonly peer: Peer,
    readonly owner: ConnectionOwner,
    readonly refusal?: HttpError,
  ) {
    const { headTimeout, maxStreams, maxHeadSize, maxHeaderFields } = owner.service.limits;
    this.deadline = tick() + headTimeout * 1000;
    const server = builtin("node:http2").createServer({
      settings: { maxConcurrentStreams: maxStreams, maxHeaderListSize: 2 * maxHeadSize },
      // Headers up to twice the limit reach this code, and get a proper 431.
      maxHeaderListPairs: 2 * maxHeaderFields + 4,
      maxSessionMemory: SESSION_MEMORY,
    });
    server.on("session", (session) => this.session = session.on("error", () => this.abort()));
    server.on("sessionError", () => this.abort());
    server.on("stream", (stream: ServerHttp2Stream, _headers: unknown, _flags: unknown, raw: string[]) => {
      this.serve(stream, raw);
    });
    stream.on("error", () => this.abort()).on("end", () => this.abort()).on("close", () => this.closed());
    server.emit("connection", stream);
  }

  /** A reset stream frees its slot at once, but its work may continue. So running requests and resets have limits. */
  private serve(stream: ServerHttp2Stream, raw: readonly string[]): void {
    const { service } = this.owner;
    tick();
    const exchange = new Http2Exchange(stream, this.peer, service, this.counted);
    if (this.exchanges.size >= 2 * service.limits.maxStreams) return this.abortForAbuse();
    this.exchanges.add(exchange);
    this.deadline = Infinity;
    exchange.run(raw, this.refusal).then(() => {
      this.exchanges.delete(exchange);
      if (this.exchanges.size === 0) this.deadline = tick() + this.owner.service.limits.idleTimeout * 1000;
      if (exchange.wasReset) this.countReset();
      if (this.refusal) this.closeWhenIdle();
    });
  }

  private countReset(): void {
    if (clock.now - this.resetsSince > RESET_WINDOW_MS) [this.resets, this.resetsSince] = [0, clock.now];
    if (++this.resets > this.owner.service.limits.maxResets) this.abortForAbuse();
  }

  private abortForAbuse(): void {
    this.owner.service.gate.recordViolation(this.peer.remoteAddress, "garbage");
    if (this.session && !this.session.destroyed && !this.session.closed) this.session.goaway(ENHANCE_YOUR_CALM);
    this.abort();
  }

  checkTimeouts(): void {
    const traffic = this.exchanges.size > 0 && streamTraffic(this.stream) || this.counted;
    for (const exchange of this.exchanges) exchange.checkTimeouts(traffic);
    if (clock.now < this.deadline) return;
    if (this.isClosing) return this.abort();
    this.closeWhenIdle();
  }

  /** Sends GOAWAY. A client that does not then close the connection is disconnected. */
  closeWhenIdle(): void {
    if (this.exchanges.size === 0) this.deadline = tick() + 1000;
    if (this.isClosing) return;
    this.isClosing = true;
    this.session?.close();
  }

  abort(): void {
    this.session?.destroy();
    this.stream.destroy();
    this.closed();
  }

  private closed(): void {
    for (const exchange of this.exchanges) exchange.abandon();
    this.owner.forget(this);
  }
}
