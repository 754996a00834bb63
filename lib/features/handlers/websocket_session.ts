/** One WebSocket, from its handshake to its close. Both directions are under backpressure. */

import { Buffer } from "node:buffer";
import type { CoreSettings } from "../../config/core_settings.ts";
import type { Source } from "../../platform/child.ts";
import type { WebSocketConnection } from "./handler.ts";
import type { HandlerSettings } from "./settings.ts";
import {
  type ClientMessage,
  frame,
  FrameError,
  isCloseCode,
  MAX_CONTROL_PAYLOAD,
  OPCODES,
  readMessages,
} from "./websocket_frames.ts";

/** How many messages may queue for the handler before reading from the client pauses. */
const MAX_UNREAD = 8;
/** How many bytes may queue for the client, beyond one message, if a handler does not await `send`. */
const MAX_BACKLOG = 4 * 1024 * 1024;
/** The overhead that is counted for each queued frame. */
const FRAME_COST = 256;
/** How long the client has to answer a close frame. */
const CLOSE_MS = 1000;
const EMPTY = new Uint8Array();

export class WebSocketSession {
  private state: "open" | "closing" | "closed" = "open";
  private readonly incoming: (string | Uint8Array)[] = [];
  private readonly outgoing: { readonly bytes: Uint8Array; readonly sent: (wasSent: boolean) => void }[] = [];
  private backlog = 0;
  private waiting: (() => void)[] = [];
  private timer: ReturnType<typeof setTimeout> | undefined;
  private lastHeard: "just now" | "a while ago" | "before our ping" = "just now";

  /** The interface that the handler sees. */
  readonly socket: WebSocketConnection = {
    send: (message) => {
      if (typeof message === "string") return this.send(OPCODES.text, Buffer.from(message));
      if (message instanceof Uint8Array) return this.send(OPCODES.binary, message);
      throw new TypeError("a message is a string or a Uint8Array");
    },
    close: (code = 1000, reason = "") => this.close(code, reason),
    [Symbol.asyncIterator]: () => this.messages(),
  };

  constructor(private readonly settings: Pick<CoreSettings & HandlerSettings, "idleTimeout" | "maxMessageSize">) {}

  /** Reads until the client closes. */
  async listen(input: Pick<Source, "read">): Promise<void> {
    const read = (): ReturnType<Source["read"]> => {
      this.lastHeard = "just now";
      return input.read();
    };
    if (this.state === "open") this.keepAlive();
    try {
      for await (const received of readMessages({ read }, this.settings.maxMessageSize)) {
        if (received.kind === "close") return this.close(received.code ?? 1000, "");
        await this.take(received);
      }
    } catch (error) {
      // Any other error means that the client has disconnected.
      if (error instanceof FrameError) this.close(error.code, error.message);
    } finally {
      this.end();
    }
  }

  private async take(received: ClientMessage): Promise<void> {
    if (received.kind === "ping") await this.send(OPCODES.pong, received.payload);
    if (received.kind !== "message" || this.state !== "open") return;
    this.incoming.push(received.message);
    this.notify();
    while (this.incoming.length >= MAX_UNREAD && this.state === "open") await this.nextChange();
  }

  /** Pings an idle client, and closes if it does not answer. No answer is expected while reading is paused. */
  private keepAlive(): void {
    if (this.incoming.length >= MAX_UNREAD) this.lastHeard = "a while ago";
    if (this.lastHeard === "before our ping") return this.close(1001, "no answer to a ping");
    if (this.lastHeard === "a while ago") this.send(OPCODES.ping, EMPTY);
    this.lastHeard = this.lastHeard === "just now" ? "a while ago" : "before our ping";
    this.timer = setTimeout(() => this.keepAlive(), this.settings.idleTimeout * 1000);
  }

  private async *messages(): AsyncGenerator<string | Uint8Array> {
    while (this.incoming.length > 0 || this.state === "open") {
      if (this.incoming.length === 0) await this.nextChange();
      else {
        this.notify();
        yield this.incoming.shift()!;
      }
    }
  }

  private send(opcode: number, payload: Uint8Array): Promise<boolean> {
    if (this.backlog > MAX_BACKLOG && opcode !== OPCODES.close) {
      this.dropOutgoing();
      this.close(1008, "too far behind");
    }
    if (this.state !== "open") return Promise.resolve(false);
    const bytes = frame(opcode, payload);
    this.backlog += bytes.length + FRAME_COST;
    this.notify();
    return new Promise((sent) => this.outgoing.push({ bytes, sent }));
  }

  close(code: number, reason: string): void {
    if (!isCloseCode(code)) throw new RangeError(`${code} is not a valid WebSocket close code`);
    const payload = Buffer.alloc(MAX_CONTROL_PAYLOAD);
    payload.writeUInt16BE(code);
    this.send(OPCODES.close, payload.subarray(0, 2 + payload.write(reason, 2)));
    if (this.state !== "open") return;
    this.state = "closing";
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.end(), CLOSE_MS);
  }

  /** The next frame for the client, or undefined at the end. */
  async read(): Promise<Uint8Array | undefined> {
    while (this.outgoing.length === 0 && this.state !== "closed") await this.nextChange();
    const next = this.outgoing.shift();
    if (!next) return undefined;
    this.backlog -= next.bytes.length + FRAME_COST;
    next.sent(true);
    return next.bytes;
  }

  /** Called when nothing more can be sent. */
  abandon(): void {
    this.end();
    this.dropOutgoing();
  }

  private dropOutgoing(): void {
    for (const { sent } of this.outgoing.splice(0)) sent(false);
    this.backlog = 0;
  }

  private end(): void {
    this.state = "closed";
    clearTimeout(this.timer);
    this.notify();
  }

  private nextChange(): Promise<void> {
    return new Promise((resolve) => this.waiting.push(resolve));
  }

  private notify(): void {
    for (const wake of this.waiting.splice(0)) wake();
  }
}
