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

/** With this much unused input, the socket is left unread, which in the end stops the client. */
const INBOX_FULL = 65536;
/** How many pipelined requests are answered before other connections get a turn. */
const REQUESTS_A_TURN = 64;
/** How long input is read and dropped before a close. Closing on unread input would reset the reply away. */
const LINGER_MS = 2000;

/** How long a script may work on for a client that has stopped sending, before we ask whether that is still there. */
const PRESENCE_MS = 500;

export interface ConnectionOwner {
  /** Read anew for each request, so that a reload reaches open connections. */
  readonly service: HttpService;
  /** Tells the connections of one listener from those of another. */
  readonly source: object;
  forget(connection: OpenConnection): void;
}

/** A connection of any protocol, as its owner sees it. */
export interface OpenConnection {
  readonly peer: Pick<Peer, "remoteAddress">;
  readonly owner: ConnectionOwner;
  /** If it is past a limit: the answer to its first request, which is also its last. */
  readonly refusal?: HttpError;
  /** Called a few times a second. One timer for all is far cheaper than one that is reset for every request. */
  checkTimeouts(): void;
  /** Closes it once it has no request left to answer. */
  retire(): void;
  abort(): void;
}

/** One HTTP/1 connection: it answers requests one at a time, in order. */
export class Connection implements OpenConnection, SocketEvents, BodySupply {
  readonly inbox = new ReadBuffer();
  private readonly scanner = new HeadScanner();
  private readonly parser = new HeadParser();
  private readonly outlet: SocketWriter;
  /** `closing` waits for the last bytes to leave; `lingering` then waits for the client to stop sending. */
  private state: "idle" | "head" | "busy" | "closing" | "lingering" | "closed" = "head";
  /** When the wait for the client's bytes, in whichever state, runs out. */
  private deadline: number;
  private body: IncomingBody | undefined = undefined;
  private bodyReader: { resolve(): void; reject(error: Error): void } | undefined = undefined;
  private patience: MinRateTimer | undefined = undefined;
  private receivedBytes = 0;
  private keepAlive = true;
  /** Whether the client may send more than we have read, which calls for lingering. */
  private unreadInput = false;
  private replying = false;
  private inputEnded = false;
  private inputEndedAt = 0;
  private writesAtInputEnd = 0;
  private request: HttpRequest | undefined = undefined;
  private paused = false;
  private retiring = false;

  constructor(
    private readonly socket: Socket,
    readonly peer: Peer,
    readonly owner: ConnectionOwner,
    readonly refusal?: HttpError,
  ) {
    this.outlet = new SocketWriter(socket);
    this.deadline = tick() + (refusal ? LINGER_MS : owner.service.limits.headTimeout * 1000);
  }

  abort(): void {
    this.socket.abort();
  }

  received(bytes: Buffer, count: number): void {
    if (this.state === "closing" || this.state === "lingering" || this.state === "closed") return;
    tick();
    this.outlet.newTurn();
    this.receivedBytes += count;
    this.inbox.add(bytes, count);
    this.wakeBodyReader();
    this.advance();
  }

  ended(): void {
    this.inputEnded = true;
    this.inputEndedAt = tick();
    this.writesAtInputEnd = this.outlet.writes;
    if (this.state === "lingering") return this.hangUp();
    this.wakeBodyReader();
    this.advance();
  }

  drained(): void {
    tick();
    this.outlet.drained();
    if (this.state === "closing") return this.close();
    if (this.state === "idle") this.waitFor(this.owner.service.limits.idleTimeout);
    this.advance();
  }

  closed(): void {
    if (this.state === "closed") return;
    this.state = "closed";
    this.inbox.clear();
    this.outlet.close();
    if (this.bodyReader) this.wakeBodyReader(new ClientGone());
    this.request?.abandon();
    this.owner.forget(this);
  }

  checkTimeouts(): void {
    const { limits, gate } = this.owner.service;
    if (this.outlet.isTooSlow(limits)) {
      gate.recordViolation((this.request ?? this).peer.remoteAddress, "timeout");
      return this.socket.abort();
    }
    if (this.inputEnded && this.request?.watched) this.checkPresence();
    if (this.bodyReader && this.patience?.isOver(limits.bodyTimeout, limits.minRate, this.receivedBytes)) {
      this.wakeBodyReader(new HttpError(408, "the client is too slow for body-timeout or min-rate"));
    }
    if (clock.now < this.deadline || this.outlet.blocked || this.state === "busy") return;
    if (this.state === "closing") this.socket.abort();
    else if (this.state === "lingering" || (this.inbox.length === 0 && !this.refusal)) this.hangUp();
    else this.refuse(new HttpRequest(this.peer), this.refusal ?? new HttpError(408, "no head within head-timeout"));
  }

  /** A client that has gone and one that has only closed its sending half look alike, until something is written. */
  private checkPresence(): void {
    if (clock.now - this.inputEndedAt < PRESENCE_MS || this.outlet.blocked) return;
    if (!this.replying) this.outlet.probe();
    // In the middle of a reply there is no byte to spare. A client that stopped sending only then has most likely gone.
    else if (this.outlet.writes === this.writesAtInputEnd) this.socket.abort();
    // Otherwise what was written has drawn a reset by now, if the client has gone.
    else if (this.socket.descriptor >= 0 && wasReset(this.socket.descriptor)) this.socket.abort();
  }

  retire(): void {
    this.retiring = true;
    if (this.state === "idle" && this.inbox.length === 0) this.close();
    else if (this.state === "head" && this.inbox.length === 0) this.deadline = Math.min(this.deadline, tick() + 250);
  }

  sendContinue(): void {
    if (!this.replying && !this.inputEnded) this.outlet.writeJoined("HTTP/1.1 100 Continue\r\n\r\n");
  }

  more(): Promise<void> {
    if (this.state !== "busy") return Promise.reject(new ClientGone());
    if (this.inputEnded) return Promise.reject(new HttpError(400, "the body ends early"));
    tick();
    (this.patience ??= new MinRateTimer()).setWaiting(true);
    this.setPaused(false);
    return new Promise((resolve, reject) => this.bodyReader = { resolve, reject });
  }

  /** For a tunnel, whose silence is for its other end to time. */
  private async readRaw(): Promise<Uint8Array | undefined> {
    while (this.inbox.length === 0 && !this.inputEnded) {
      const more = this.more();
      this.patience = undefined;
      await more;
    }
    return this.inbox.length > 0 ? this.inbox.take(this.inbox.length) : undefined;
  }

  private wakeBodyReader(error?: Error): void {
    if (!this.bodyReader) return;
    this.patience?.setWaiting(false);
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
    return (this.state === "idle" || this.state === "head") && !this.outlet.blocked;
  }

  /** Answers the requests that are in the inbox, for as long as the answers can be given and sent at once. */
  private advance(): void {
    for (let count = 0; this.wantsRequest && this.inbox.length > 0; count++) {
      if (count === REQUESTS_A_TURN) this.holdFor(nextTurn());
      else if (!this.startRequest()) break;
    }
    if (this.wantsRequest && this.inputEnded) {
      if (this.inbox.length > 0) this.refuse(new HttpRequest(this.peer), new HttpError(400, "the head ends early"));
      else this.hangUp();
    }
    this.inbox.keep();
    this.setPaused(this.inbox.length >= INBOX_FULL && !this.wantsRequest);
  }

  /** Returns false if the head is not all here yet. */
  private startRequest(): boolean {
    const { service } = this.owner;
    const request = new HttpRequest(this.peer);
    if (this.state === "idle") this.waitFor(service.limits.headTimeout);
    this.state = "head";
    try {
      const head = this.scanner.scan(this.inbox, service.limits);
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
      if (this.outlet.mustWait) await this.outlet.ready();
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
    const transfer = new ResponseWriter(this.outlet, request, this.keepAlive && !this.retiring);
    this.replying = true;
    const sending = transfer.send(reply);
    reply.takeInput?.({ read: () => this.readRaw() });
    if (sending === undefined) {
      service.finished(request, reply.status, transfer.bodyBytes);
      return this.finish(transfer.keepAlive);
    }
    this.afterwards(sending.then(() => {
      service.finished(request, reply.status, transfer.bodyBytes);
      this.finish(transfer.keepAlive);
    }, (error) => {
      service.finished(request, reply.status, transfer.bodyBytes, error);
      this.socket.abort();
    }));
  }

  /** After a reply: gets past what is left of the body, so that none of it can be taken for a request. */
  private finish(keepAlive: boolean): void {
    const body = this.body;
    this.request = this.body = this.patience = undefined;
    this.replying = false;
    if (this.state === "closed") return;
    this.unreadInput = this.unreadInput || (body !== undefined && !body.done);
    if (!keepAlive || this.retiring || body?.skippable === false) this.close();
    else if (this.unreadInput) this.holdFor(body!.skip());
    else this.becomeIdle();
  }

  private becomeIdle(): void {
    this.state = "idle";
    this.unreadInput = false;
    this.waitFor(this.owner.service.limits.idleTimeout);
  }

  /** Takes no request until some work is done, and closes if that fails. */
  private holdFor(work: Promise<void>): void {
    this.state = "busy";
    this.deadline = Infinity;
    this.afterwards(work.then(() => this.state === "busy" && this.becomeIdle(), () => this.close()));
  }

  /** Goes on with the inbox once something that could not be done at once is done. */
  private afterwards(work: Promise<unknown>): void {
    work.then(() => {
      tick();
      if (this.state === "idle") this.waitFor(this.owner.service.limits.idleTimeout);
      this.advance();
    }, () => this.socket.abort());
  }

  /** A stream may still hold some bytes, and gets a while to send them. */
  private hangUp(): void {
    this.state = "closing";
    this.unreadInput = false;
    this.waitFor(this.owner.service.limits.sendTimeout);
    this.socket.close();
  }

  private close(): void {
    if (this.state === "closed") return;
    this.state = "closing";
    this.unreadInput = this.unreadInput || this.inbox.length > 0;
    this.inbox.clear();
    if (this.bodyReader) this.wakeBodyReader(new ClientGone());
    this.setPaused(false);
    if (this.outlet.blocked) return;
    if (this.inputEnded || !this.unreadInput) return this.hangUp();
    this.state = "lingering";
    this.deadline = tick() + LINGER_MS;
    this.socket.end();
  }
}
