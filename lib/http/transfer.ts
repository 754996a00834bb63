import type { ByteString } from "../platform/byte_string.ts";
import type { OpenFile } from "../platform/disk.ts";
import { type Outlet, PIECE } from "./outlet.ts";
import { type Body, bodyLength, closeBody, hasBody, type Reply, ReusableReply } from "./reply.ts";
import type { Span, StreamBody } from "./reply.ts";
import { formatHead, wireOf } from "./reply_head.ts";
import type { HttpRequest } from "./request.ts";

/** The sending of one reply over HTTP/1. */
export class Transfer {
  /** How much of the body has been written. */
  bodyBytes = 0;
  /** The head, until it leaves together with the start of the body. */
  private head: ByteString = "";
  private chunked = false;

  /** `keepAlive` turns false if only a close can mark the end of the body. */
  constructor(private readonly outlet: Outlet, private readonly request: HttpRequest, public keepAlive: boolean) {}

  /** A small reply is written at once, with no promise. */
  send(reply: Reply): Promise<void> | undefined {
    const { outlet, request } = this;
    const { body } = reply;
    const headOnly = request.method === "HEAD" || !hasBody(reply.status);
    const small = body instanceof Uint8Array && body.length <= PIECE;
    const usual = this.keepAlive && request.protocol === "HTTP/1.1" && request.method !== "HEAD";
    if (small && usual && reply instanceof ReusableReply) {
      outlet.write(wireOf(reply, request.commonHeaders));
      this.bodyBytes = body.length;
      return undefined;
    }
    this.head = formatHead(reply, request.commonHeaders, this.chooseFraming(reply));
    if (headOnly || body === undefined) {
      closeBody(body);
      this.flushHead();
    } else if (small) this.writePiece(body);
    else return this.sendBody(body);
    return undefined;
  }

  private chooseFraming(reply: Reply): string {
    const old = this.request.protocol === "HTTP/1.0";
    const length = bodyLength(reply.body);
    let lines = "";
    if (hasBody(reply.status)) {
      if (length !== undefined) lines = `Content-Length: ${length}\r\n`;
      else if (old) this.keepAlive = false;
      else {
        lines = "Transfer-Encoding: chunked\r\n";
        this.chunked = true;
      }
    }
    return lines + (!this.keepAlive ? "Connection: close\r\n" : old ? "Connection: keep-alive\r\n" : "");
  }

  private async sendBody(body: Body): Promise<void> {
    try {
      if (body instanceof Uint8Array) await this.sendBytes(body);
      else if (body.kind === "stream") await this.sendStream(body);
      else {
        for (const part of body.parts) {
          await (part instanceof Uint8Array ? this.sendBytes(part) : this.sendSpan(body.file, part));
        }
      }
      if (this.outlet.mustWait) await this.outlet.ready();
      this.outlet.writeJoined(this.takeHead() + (this.chunked ? "0\r\n\r\n" : ""));
    } finally {
      closeBody(body);
    }
  }

  private async sendBytes(bytes: Uint8Array): Promise<void> {
    for (let at = 0; at < bytes.length; at += PIECE) {
      if (this.outlet.mustWait) await this.outlet.ready();
      this.writePiece(bytes.subarray(at, at + PIECE));
    }
  }

  private async sendSpan(file: OpenFile, { start, end }: Span): Promise<void> {
    while (start < end) {
      if (this.outlet.mustWait) await this.outlet.ready();
      const count = this.outlet.writeFile(this.takeHead(), file, start, end - start);
      start += count;
      this.bodyBytes += count;
    }
  }

  /** A stream that breaks its declared length would put the connection out of step, so that cuts it. */
  private async sendStream(stream: StreamBody): Promise<void> {
    this.flushHead();
    for (let piece; (piece = await stream.read());) {
      if (this.bodyBytes + piece.length > (stream.length ?? Infinity)) throw new Error("more body than was declared");
      await this.sendBytes(piece);
    }
    if (this.bodyBytes < (stream.length ?? 0)) throw new Error("less body than was declared");
  }

  private writePiece(piece: Uint8Array): void {
    if (this.chunked) this.outlet.writeJoined(`${this.takeHead()}${piece.length.toString(16)}\r\n`, piece, "\r\n");
    else if (this.head) this.outlet.writeJoined(this.takeHead(), piece);
    else this.outlet.write(piece);
    this.bodyBytes += piece.length;
  }

  private flushHead(): void {
    this.outlet.writeJoined(this.takeHead());
  }

  private takeHead(): ByteString {
    const head = this.head;
    this.head = "";
    return head;
  }
}
