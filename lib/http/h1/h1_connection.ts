/** The HTTP/1 engine: keep-alive, pipelining and timeouts. The other files here parse requests and write responses. */

import type { Buffer } from "node:buffer";
import { clock, nextTurn, tick } from "../../platform/clock.ts";
import type { Peer, Socket, SocketEvents } from "../../platform/net/socket.ts";
import { wasReset } from "../../platform/net/socket_calls.ts";
import { ClientGone, HttpError } from "../http_errors.ts";
import { HeadParser } from "./head_parser.ts";
import { HeadScanner } from "./head_scanner.ts";
import { ReadBuffer } from "../read_buffer.ts";
import { type BodySupply, IncomingBody } from "./incoming_body.ts";
import { SocketWriter } from "../socket_writer.ts";
import { MinRateTimer } from "../min_rate_timer.ts";
import { closeBody, type Reply } from "../reply.ts";
import { HttpRequest } from "../request.ts";
import type { HttpService } from "../http_service.ts";
import { ResponseWriter } from "./response_writer.ts";

/** With this much unprocessed input, the socket is paused, which applies backpressure to the client. */
const MAX_BUFFERED = 65536;
/** How many pipelined requests are answered before yielding to the event loop. */
const REQUESTS_PER_TURN = 64;
/** Lingering close: how long input is discarded first. Closing with unread input would reset, and lose the response. */
const LINGER_MS = 2000;

/** How long a script may run after the client half-closes, before the server checks that the client is still there. */
const PROBE_AFTER_MS = 500;

export interface ConnectionOwner {
  /** Read for each request, so that a reload applies to open connections. */
  readonly service: HttpService;
  /** Identifies the listener that accepted the connection. */
  readonly source: object;
  forget(connection: OpenConnection): void;
}

/** A connection of any protocol, as the server tracks it. */
export interface OpenConnection {
  readonly peer: Pick<Peer, "remoteAddress">;
  readonly owner: ConnectionOwner;
  /** Set if the connection exceeds a limit. Its first request gets this error, and then it is closed. */
  readonly refusal?: HttpError;
  /** Called a few times a second. One shared timer is far cheaper than resetting a timer for every request. */
  checkTimeouts(): void;
  /** Closes the connection once it has no request left to answer. */
  closeWhenIdle(): void;
  abort(): void;
}

/** One HTTP/1 connection: it answers requests one at a time, in order. */
export class Http1Connection implements OpenConnection, SocketEvents, BodySupply {
  readonly input = new ReadBuffer();
  private readonly scanner = new HeadScanner();
  private readonly parser = new HeadParser();
  private readonly writer: SocketWriter;
  /** `closing` waits for the last bytes to be sent. `lingering` then waits for the client to stop sending. */
  private state: "idle" | "head" | "busy" | "closing" | "lingering" | "closed" = "head";
  /** When the current state times out waiting for the client. */
  private deadline: number;
  private body: IncomingBody | undefined = undefined;
  private bodyReader: { resolve(): void; reject(error: Error): void } | undefined = undefined;
  private rateTimer: MinRateTimer | undefined = undefined;
  private receivedBytes = 0;
  private keepAlive = true;
  /** Whether the client may have sent bytes that were not read. That requires a lingering close. */
  private unreadInput = false;
  private replying = false;
  private inputEnded = false;
  private inputEndedAt = 0;
  private writesAtInputEnd = 0;
  private request: HttpRequest | undefined = undefined;
  private paused = false;
  private closesWhenIdle = false;

  constructor(
    private readonly socket: Socket,
    readonly peer: Peer,
    readonly owner: ConnectionOwner,
    readonly refusal?: HttpError,
  ) {
    this.writer = new SocketWriter(socket);
    this.deadline = tick() + (refusal ? LINGER_MS : owner.service.limits.headTimeout * 1000);
  }

  abort(): void {
    this.socket.abort();
  }

  received(bytes: Buffer, count: number): void {
    if (this.state === "closing" || this.state === "lingering" || this.state === "closed") return;
    tick();
    this.writer.newTurn();
    this.receivedBytes += count;
    this.input.add(bytes, count);
    this.wakeBodyReader();
    this.advance();
  }

  ended(): void {
    this.inputEnded = true;
    this.inputEndedAt = tick();
    this.writesAtInputEnd = this.writer.writes;
    if (this.state === "lingering") return this.hangUp();
    this.wakeBodyReader();
    this.advance();
  }

  drained(): void {
    tick();
    this.writer.drained();
    if (this.state === "closing") return this.close();
    if (this.state === "idle") this.waitFor(this.owner.service.limits.idleTimeout);
    this.advance();
  }

  closed(): void {
    if (this.state === "closed") return;
    this.state = "closed";
    this.input.clear();
    this.writer.close();
    if (this.bodyReader) this.wakeBodyReader(new ClientGone());
    this.request?.abandon();
    this.owner.forget(this);
  }

  checkTimeouts(): void {
    const { limits, gate } = this.owner.service;
    if (this.writer.isTooSlow(limits)) {
      gate.recordViolation((this.request ?? this).peer.remoteAddress, "timeout");
      return this.socket.abort();
    }
    if (this.inputEnded && this.request?.hasAbandonWatchers) this.probeClient();
    if (this.bodyReader && this.rateTimer?.isOver(limits.bodyTimeout, limits.minRate, this.receivedBytes)) {
      this.wakeBodyReader(new HttpError(408, "the client is too slow for body-timeout or min-rate"));
    }
    if (clock.now < this.deadline || this.writer.blocked || this.state === "busy") return;
    if (this.state === "closing") this.socket.abort();
    else if (this.state === "lingering" || (this.input.length === 0 && !this.refusal)) this.hangUp();
    else {this.refuse(
        new HttpRequest(this.peer),
        this.refusal ?? new HttpError(408, "no complete headers within head-timeout"),
      );}
  }

  /** Only a write can tell a disconnected client from one that has half-closed. */
  private probeClient(): void {
    if (clock.now - this.inputEndedAt < PROBE_AFTER_MS || this.writer.blocked) return;
    if (!this.replying) this.writer.probe();
    // A probe byte cannot be sent in mid-response. A client that half-closes this late has most likely gone.
    else if (this.writer.writes === this.writesAtInputEnd) this.socket.abort();
    // If the client has gone, the writes since its half-close have caused a reset by now.
    else if (this.socket.descriptor >= 0 && wasReset(this.socket.descriptor)) this.socket.abort();
  }

  closeWhenIdle(): void {
    this.closesWhenIdle = true;
    if (this.state === "idle" && this.input.length === 0) this.close();
    else if (this.state === "head" && this.input.length === 0) this.deadline = Math.min(this.deadline, tick() + 250);
  }

  sendContinue(): void {
    if (!this.replying && !this.inputEnded) this.writer.writeJoined("HTTP/1.1 100 Continue\r\n\r\n");
  }

  more(): Promise<void> {
    if (this.state !== "busy") return Promise.reject(new ClientGone());
    if (this.inputEnded) return Promise.reject(new HttpError(400, "the body ends early"));
    tick();
    (this.rateTimer ??= new MinRateTimer()).setWaiting(true);
    this.setPaused(false);
    return new Promise((resolve, reject) => this.bodyReader = { resolve, reject });
  }

  /** Reads for a tunnel. No timeout applies here, because the tunnel's other end has one. */
  private async readRaw(): Promise<Uint8Array | undefined> {
    while (this.input.length === 0 && !this.inputEnded) {
      const more = this.more();
      this.rateTimer = undefined;
      await more;
    }
    return this.input.length > 0 ? this.input.take(this.input.length) : undefined;
  }

  private wakeBodyReader(error?: Error): void {
    if (!this.bodyReader) return;
    this.rateTimer?.setWaiting(false);
    if (error) this.bodyReader.reject(error);
    else this.bodyReader.resolve();
    this.bodyReader = undefined;
  }

  private waitFor(seconds: number): void {
    this.deadline = clock.now + seconds * 1000;
  }

  private setPaused(paused: boolean): void {
    if (paused === this.paused || this.state === "closed") return;
    this.paused = paused;
    if (paused) this.socket.pause();
    else this.socket.resume();
  }

  private get wantsRequest(): boolean {
    return (this.state === "idle" || this.state === "head") && !this.writer.blocked;
  }

  /** Answers the buffered requests, for as long as each response can be sent synchronously. */
  private advance(): void {
    for (let count = 0; this.wantsRequest && this.input.length > 0; count++) {
      if (count === REQUESTS_PER_TURN) this.pauseFor(nextTurn());
      else if (!this.startRequest()) break;
    }
    if (this.wantsRequest && this.inputEnded) {
      if (this.input.length > 0) this.refuse(new HttpRequest(this.peer), new HttpError(400, "the headers end early"));
      else this.hangUp();
    }
    this.input.keep();
    this.setPaused(this.input.length >= MAX_BUFFERED && !this.wantsRequest);
  }

  /** Returns false if the request headers are still incomplete. */
  private startRequest(): boolean {
    const { service } = this.owner;
    const request = new HttpRequest(this.peer);
    if (this.state === "idle") this.waitFor(service.limits.headTimeout);
    this.state = "head";
    try {
      const head = this.scanner.scan(this.input, service.limits);
      if (head === undefined) return false;
      const framing = this.parser.parse(head, request);
      if (this.refusal) throw this.refusal;
      this.keepAlive = framing.keepAlive;
      if (framing.body !== 0) request.body = this.body = new IncomingBody(this, framing, service.limits.maxHeadSize);
    } catch (error) {
      this.refuse(request, error);
      return true;
    }
    this.state = "busy";
    this.deadline = Infinity;
    this.request = request;
    this.respond(service, request);
    return true;
  }

  private respond(service: HttpService, request: HttpRequest): void {
    let reply: Reply | Promise<Reply>;
    try {
      reply = service.respond(request);
    } catch (error) {
      reply = service.refuse(request, error);
    }
    if (reply instanceof Promise || this.body) this.afterwards(this.sendLater(service, request, reply));
    else this.send(service, request, reply);
  }

  private async sendLater(service: HttpService, request: HttpRequest, pending: Reply | Promise<Reply>): Promise<void> {
    let reply: Reply | undefined;
    try {
      reply = await pending;
      if (this.body?.unexamined) await this.body.skip();
      if (this.writer.mustWait) await this.writer.ready();
    } catch (error) {
      closeBody(reply?.body);
      reply = service.refuse(request, error);
    }
    tick();
    if (this.body && !this.body.mayFinish) this.keepAlive = false;
    this.send(service, request, reply);
  }

  /** Answers a request whose framing cannot be trusted. Nothing after it is read. */
  private refuse(request: HttpRequest, error: unknown): void {
    const { service } = this.owner;
    this.state = "busy";
    this.deadline = Infinity;
    this.keepAlive = false;
    this.unreadInput = true;
    this.send(service, request, service.refuse(request, error));
  }

  private send(service: HttpService, request: HttpRequest, reply: Reply): void {
    const response = new ResponseWriter(this.writer, request, this.keepAlive && !this.closesWhenIdle);
    this.replying = true;
    const sending = response.send(reply);
    reply.takeInput?.({ read: () => this.readRaw() });
    if (sending === undefined) {
      service.finished(request, reply.status, response.bodyBytes);
      return this.finish(response.keepAlive);
    }
    this.afterwards(sending.then(() => {
      service.finished(request, reply.status, response.bodyBytes);
      this.finish(response.keepAlive);
    }, (error) => {
      service.finished(request, reply.status, response.bodyBytes, error);
      this.socket.abort();
    }));
  }

  /** Ends a request. Skips the rest of its body, so that no part of the body can be parsed as a request. */
  private finish(keepAlive: boolean): void {
    const body = this.body;
    this.request = this.body = this.rateTimer = undefined;
    this.replying = false;
    if (this.state === "closed") return;
    this.unreadInput = this.unreadInput || (body !== undefined && !body.done);
    if (!keepAlive || this.closesWhenIdle || body?.skippable === false) this.close();
    else if (this.unreadInput) this.pauseFor(body!.skip());
    else this.becomeIdle();
  }

  private becomeIdle(): void {
    this.state = "idle";
    this.unreadInput = false;
    this.waitFor(this.owner.service.limits.idleTimeout);
  }

  /** Reads no request until the work is done. Closes the connection if the work fails. */
  private pauseFor(work: Promise<void>): void {
    this.state = "busy";
    this.deadline = Infinity;
    this.afterwards(work.then(() => this.state === "busy" && this.becomeIdle(), () => this.close()));
  }

  /** Continues with the buffered requests after asynchronous work. */
  private afterwards(work: Promise<unknown>): void {
    work.then(() => {
      tick();
      if (this.state === "idle") this.waitFor(this.owner.service.limits.idleTimeout);
      this.advance();
    }, () => this.socket.abort());
  }

  /** A stream socket may still have buffered bytes, and gets `send-timeout` to flush them. */
  private hangUp(): void {
    this.state = "closing";
    this.unreadInput = false;
    this.waitFor(this.owner.service.limits.sendTimeout);
    this.socket.close();
  }

  private close(): void {
    if (this.state === "closed") return;
    this.state = "closing";
    this.unreadInput = this.unreadInput || this.input.length > 0;
    this.input.clear();
    if (this.bodyReader) this.wakeBodyReader(new ClientGone());
    this.setPaused(false);
    if (this.writer.blocked) return;
    if (this.inputEnded || !this.unreadInput) return this.hangUp();
    this.state = "lingering";
    this.deadline = tick() + LINGER_MS;
    this.socket.end();
  }
}
