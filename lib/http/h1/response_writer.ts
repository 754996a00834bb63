import type { ByteString } from "../../platform/byte_string.ts";
import type { OpenFile } from "../../platform/fs/disk.ts";
import { checkLength } from "../body_stream.ts";
import {
  type Body,
  bodyLength,
  closeBody,
  type FileBody,
  hasBody,
  type Reply,
  type Span,
  type StreamBody,
} from "../reply.ts";
import { formatHead } from "../reply_head.ts";
import type { HttpRequest } from "../request.ts";
import { ReusableReply } from "../reusable_reply.ts";
import { MAX_WRITE, type SocketWriter } from "../socket_writer.ts";

/** Sends one response over HTTP/1. */
export class ResponseWriter {
  /** How much of the body has been written. */
  bodyBytes = 0;
  /** The status line and headers, buffered to be sent with the start of the body. */
  private head: ByteString = "";
  private chunked = false;

  /** `keepAlive` becomes false if only closing the connection can mark the end of the body. */
  constructor(
    private readonly writer: SocketWriter,
    private readonly request: HttpRequest,
    public keepAlive: boolean,
  ) {}

  /** A small response is written synchronously, with no promise. */
  send(reply: Reply): Promise<void> | undefined {
    const { request } = this;
    if (reply instanceof ReusableReply && request.method !== "HEAD") return void this.sendReusable(reply);
    const { body } = reply;
    if (reply.verbatimHead) this.keepAlive = false;
    this.head = reply.verbatimHead ?? formatHead(reply, request.commonHeaders, this.chooseFraming(reply));
    if (request.method === "HEAD" || (!hasBody(reply.status) && !reply.takeInput) || body === undefined) {
      closeBody(body);
      this.flushHead();
    } else if (body instanceof Uint8Array && body.length <= MAX_WRITE) this.writeChunk(body);
    else if (body instanceof Uint8Array || body.kind !== "file" || body.parts.length !== 1) return this.sendBody(body);
    else return this.sendFile(body);
    return undefined;
  }

  /** A file that fits in the socket's buffer needs no promise either. */
  private sendFile(body: FileBody): Promise<void> | undefined {
    const { start, end } = body.parts[0] as Span;
    try {
      if (end > start && !this.writer.mustWait) {
        this.bodyBytes = this.writer.writeFile(this.takeHead(), body.file, start, end - start);
      }
    } catch (error) {
      body.file.close();
      return Promise.reject(error);
    }
    if (this.head === "" && start + this.bodyBytes === end && !this.writer.mustWait) return void body.file.close();
    return this.sendBody({ ...body, parts: [{ start: start + this.bodyBytes, end }] });
  }

  private sendReusable(reply: ReusableReply): void {
    const wire = reply.wire(this.request.commonHeaders);
    const line = this.connectionLine();
    if (line === "") this.writer.write(wire);
    else this.writer.writeWithInsert(wire, wire.length - reply.bodyLength - "\r\n".length, line, !this.keepAlive);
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
      if (this.writer.mustWait) await this.writer.ready();
      this.writer.writeJoined(this.takeHead() + (this.chunked ? "0\r\n\r\n" : ""));
    } finally {
      closeBody(body);
    }
  }

  private async sendBytes(bytes: Uint8Array): Promise<void> {
    for (let at = 0; at < bytes.length; at += MAX_WRITE) {
      if (this.writer.mustWait) await this.writer.ready();
      this.writeChunk(bytes.subarray(at, at + MAX_WRITE));
    }
  }

  private async sendSpan(file: OpenFile, { start, end }: Span): Promise<void> {
    while (start < end) {
      if (this.writer.mustWait) await this.writer.ready();
      const count = this.writer.writeFile(this.takeHead(), file, start, end - start);
      start += count;
      this.bodyBytes += count;
    }
  }

  /** Throws if the stream does not match its declared length, because that would desynchronise the connection. */
  private async sendStream(stream: StreamBody): Promise<void> {
    this.flushHead();
    for (let chunk; (chunk = await stream.read());) {
      checkLength(stream, this.bodyBytes + chunk.length, false);
      await this.sendBytes(chunk);
    }
    checkLength(stream, this.bodyBytes, true);
  }

  private writeChunk(chunk: Uint8Array): void {
    if (this.chunked) this.writer.writeJoined(`${this.takeHead()}${chunk.length.toString(16)}\r\n`, chunk, "\r\n");
    else if (this.head) this.writer.writeJoined(this.takeHead(), chunk);
    else this.writer.write(chunk);
    this.bodyBytes += chunk.length;
  }

  private flushHead(): void {
    this.writer.writeJoined(this.takeHead());
  }

  private takeHead(): ByteString {
    const head = this.head;
    this.head = "";
    return head;
  }
}
