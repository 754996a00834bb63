import type { ByteString } from "../../platform/byte_string.ts";
import type { OpenFile } from "../../platform/fs/disk.ts";
import { PIECE, type SocketWriter } from "../socket_writer.ts";
import { type Body, bodyLength, closeBody, hasBody, type Reply } from "../reply.ts";
import type { FileBody, Span, StreamBody } from "../reply.ts";
import { formatHead } from "../reply_head.ts";
import type { HttpRequest } from "../request.ts";
import { ReusableReply } from "../reusable_reply.ts";

/** The sending of one reply over HTTP/1. */
export class ResponseWriter {
  /** How much of the body has been written. */
  bodyBytes = 0;
  /** The head, until it leaves together with the start of the body. */
  private head: ByteString = "";
  private chunked = false;

  /** `keepAlive` turns false if only a close can mark the end of the body. */
  constructor(
    private readonly outlet: SocketWriter,
    private readonly request: HttpRequest,
    public keepAlive: boolean,
  ) {}

  /** A small reply is written at once, with no promise. */
  send(reply: Reply): Promise<void> | undefined {
    const { request } = this;
    if (reply instanceof ReusableReply && request.method !== "HEAD") return void this.sendReusable(reply);
    const { body } = reply;
    if (reply.verbatimHead) this.keepAlive = false;
    this.head = reply.verbatimHead ?? formatHead(reply, request.commonHeaders, this.chooseFraming(reply));
    if (request.method === "HEAD" || (!hasBody(reply.status) && !reply.takeInput) || body === undefined) {
      closeBody(body);
      this.flushHead();
    } else if (body instanceof Uint8Array && body.length <= PIECE) this.writePiece(body);
    else if (body instanceof Uint8Array || body.kind !== "file" || body.parts.length !== 1) return this.sendBody(body);
    else return this.sendFile(body);
    return undefined;
  }

  /** A file that the socket has room for needs no promise either. */
  private sendFile(body: FileBody): Promise<void> | undefined {
    const { start, end } = body.parts[0] as Span;
    try {
      if (end > start && !this.outlet.mustWait) {
        this.bodyBytes = this.outlet.writeFile(this.takeHead(), body.file, start, end - start);
      }
    } catch (error) {
      body.file.close();
      return Promise.reject(error);
    }
    if (this.head === "" && start + this.bodyBytes === end && !this.outlet.mustWait) return void body.file.close();
    return this.sendBody({ ...body, parts: [{ start: start + this.bodyBytes, end }] });
  }

  private sendReusable(reply: ReusableReply): void {
    const wire = reply.wire(this.request.commonHeaders);
    const line = this.connectionLine();
    if (line === "") this.outlet.write(wire);
    else this.outlet.writeWithInsert(wire, wire.length - reply.bodyLength - "\r\n".length, line, !this.keepAlive);
    this.bodyBytes = reply.bodyLength;
  }

  private connectionLine(): string {
    if (!this.keepAlive) return "Connection: close\r\n";
    return this.request.protocol === "HTTP/1.0" ? "Connection: keep-alive\r\n" : "";
  }

  private chooseFraming(reply: Reply): string {
    const length = bodyLength(reply.body);
    let lines = "";
    if (hasBody(reply.status)) {
      if (length !== undefined) lines = `Content-Length: ${length}\r\n`;
      else if (this.request.protocol === "HTTP/1.0") this.keepAlive = false;
      else {
        lines = "Transfer-Encoding: chunked\r\n";
        this.chunked = true;
      }
    }
    return lines + this.connectionLine();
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
