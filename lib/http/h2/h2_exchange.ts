import type { OutgoingHttpHeaders, ServerHttp2Stream } from "node:http2";
import { toByteString } from "../../platform/byte_string.ts";
import { nextTurn, tick } from "../../platform/clock.ts";
import type { Peer } from "../../platform/net/socket.ts";
import type { Traffic } from "../../platform/net/socket_calls.ts";
import { inChunks } from "../body_stream.ts";
import { currentHttpDate } from "../dates.ts";
import { ClientGone, HttpError } from "../http_errors.ts";
import { HeadParser } from "../h1/head_parser.ts";
import { MAX_WRITE } from "../socket_writer.ts";
import { MinRateTimer } from "../min_rate_timer.ts";
import { bodyLength, closeBody, hasBody, type Reply, type StreamBody } from "../reply.ts";
import { allHeaders } from "../reply_head.ts";
import { HttpRequest, type RequestBody } from "../request.ts";
import type { HttpService } from "../http_service.ts";
import { parseField } from "../field_syntax.ts";

const NOT_IN_HTTP2 = /^(connection|keep-alive|proxy-connection|transfer-encoding|upgrade|te|http2-settings)$/;
const NEVER_JOINED = /^(set-cookie|www-authenticate)$/;
const CHUNKS_PER_TURN = 32;

type Direction = "send" | "body";

/** One request and its response on an HTTP/2 stream. */
export class Http2Exchange {
  /** Whether the client reset the stream. */
  wasReset = false;
  private readonly request: HttpRequest;
  private bodyBytes = 0;
  private readonly rateTimers: Record<Direction, MinRateTimer> = { send: new MinRateTimer(), body: new MinRateTimer() };
  private finished = false;
  /** The reads and writes that are waiting for the client. */
  private readonly waits = new Set<{ direction: Direction; fail: (error: Error) => void }>();

  /** `counted` is the connection's total of body bytes. */
  constructor(
    private readonly stream: ServerHttp2Stream,
    peer: Peer,
    private readonly service: HttpService,
    private readonly counted: { sent: number; received: number },
  ) {
    this.request = new HttpRequest(peer);
    stream.on("error", () => this.abandon()).on("close", () => this.abandon());
  }

  async run(raw: readonly string[], refusal: HttpError | undefined): Promise<void> {
    const { request, service, stream } = this;
    let reply: Reply;
    try {
      this.parse(raw);
      if (refusal) throw refusal;
      reply = await service.respond(request);
    } catch (error) {
      reply = service.refuse(request, error);
    }
    let failure: unknown;
    try {
      await this.send(reply);
      this.finished = true;
      // Discard the rest of the request body.
      if (request.body && !stream.readableEnded) stream.close();
    } catch (error) {
      failure = stream.destroyed ? new ClientGone() : error;
      this.wasReset = failure instanceof ClientGone;
      // `close` would end the body normally first, and the truncated response would look complete.
      stream.destroy(new Error("cut short"));
    }
    service.finished(request, reply.status, this.bodyBytes, failure);
  }

  abandon(): void {
    if (!this.finished) this.request.abandon();
    for (const wait of this.waits) wait.fail(new ClientGone());
  }

  /** Streams share one connection, so `min-rate` is measured on the traffic of all of them. */
  checkTimeouts({ sent, received }: Traffic): void {
    const { sendTimeout, bodyTimeout, minRate } = this.service.limits;
    for (const { direction, fail } of this.waits) {
      const [timeout, bytes] = direction === "send" ? [sendTimeout, sent] : [bodyTimeout, received];
      if (!this.rateTimers[direction].isOver(timeout, minRate, bytes)) continue;
      fail(new HttpError(408, `the client is too slow for ${direction}-timeout or min-rate`));
    }
  }

  private withTimeout<T>(direction: Direction, work: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const setWaiting = (waiting: boolean): void => {
        tick();
        this.rateTimers[direction].setWaiting(waiting);
      };
      const end = (settle: () => void): void => {
        if (this.waits.delete(wait)) setWaiting(false);
        settle();
      };
      const wait = { direction, fail: (error: Error) => end(() => reject(error)) };
      this.waits.add(wait);
      setWaiting(true);
      work.then((value) => end(() => resolve(value)), () => wait.fail(new ClientGone()));
      if (this.request.abandoned) wait.fail(new ClientGone());
    });
  }

  /** Rewrites the headers as HTTP/1, so that one parser validates both protocols. */
  private parse(raw: readonly string[]): void {
    const { request, service: { limits } } = this;
    const pseudo = new Map<string, string>();
    const lines: string[] = [];
    for (let at = 0; at < raw.length; at += 2) {
      const value = /[^\0-\xff]/.test(raw[at + 1]) ? toByteString(raw[at + 1]) : raw[at + 1];
      if (parseField(`${raw[at].replace(/^:/, "")}:${value}`)?.[0] !== raw[at].replace(/^:/, "")) {
        throw new HttpError(400, "a malformed field");
      }
      if (raw[at].startsWith(":")) pseudo.set(raw[at], value);
      else if (raw[at] !== "host" || value !== pseudo.get(":authority")) lines.push(`${raw[at]}: ${value}\r\n`);
    }
    if (pseudo.has(":authority")) lines.push(`host: ${pseudo.get(":authority")}\r\n`);
    const line = `${pseudo.get(":method")} ${pseudo.get(":path") ?? "/"} HTTP/1.1`;
    const head = `${line}\r\n${lines.join("")}`;
    if (line.length > limits.maxRequestLine) throw new HttpError(414, "longer than max-request-line");
    if (head.length > limits.maxHeadSize || lines.length > limits.maxHeaderFields) {
      throw new HttpError(431, "the headers exceed max-head-size or max-header-fields");
    }
    const { body, expectsContinue } = new HeadParser().parse(head, request);
    request.protocol = "HTTP/2.0";
    if (body === "chunked" || (body > 0 && this.stream.endAfterHeaders)) {
      throw new HttpError(400, "Transfer-Encoding, or Content-Length without a body, in HTTP/2");
    }
    if (!this.stream.endAfterHeaders) {
      request.body = this.bodyOf(request.fields.has("content-length") ? body : undefined, expectsContinue);
    }
  }

  private bodyOf(length: number | undefined, expectsContinue: boolean): RequestBody {
    const { stream } = this;
    let chunks: AsyncIterator<Uint8Array> | undefined;
    let received = 0;
    let maxBytes = Infinity;
    const check = (): void => {
      if ((length ?? received) > maxBytes) throw new HttpError(413, `a body of more than ${maxBytes} bytes`);
    };
    return {
      length,
      get started(): boolean {
        return chunks !== undefined;
      },
      limit(bytes): void {
        maxBytes = bytes;
        check();
      },
      read: async () => {
        if (!chunks && expectsContinue && !stream.headersSent && !stream.destroyed) {
          stream.additionalHeaders({ ":status": 100 });
        }
        chunks ??= stream.iterator({ destroyOnReturn: false });
        const { value } = await this.withTimeout("body", chunks.next());
        received += value?.length ?? 0;
        this.counted.received += value?.length ?? 0;
        check();
        // The runtime ends the body of a reset stream as if it were complete.
        if (!value && stream.rstCode) throw new ClientGone();
        if (value ? received > (length ?? Infinity) : received < (length ?? 0)) {
          throw new HttpError(400, "the body does not match its Content-Length");
        }
        return value;
      },
    };
  }

  private async send(reply: Reply): Promise<void> {
    const { stream, request } = this;
    const { body } = reply;
    const length = bodyLength(body);
    const endStream = request.method === "HEAD" || !hasBody(reply.status) || length === 0;
    try {
      if (request.abandoned || stream.destroyed) throw new ClientGone();
      stream.respond(this.headersOf(reply, length), { endStream });
      if (endStream) return;
      if (body instanceof Uint8Array && body.length <= MAX_WRITE) await this.write(new Uint8Array(body), true);
      else await this.sendChunks(inChunks(body!, () => MAX_WRITE));
    } finally {
      closeBody(body);
    }
  }

  private async sendChunks(body: StreamBody): Promise<void> {
    for (let count = 1, chunk; (chunk = await body.read()); count++) {
      if (chunk.length > 0) await this.write(chunk, false);
      if (count % CHUNKS_PER_TURN === 0) await nextTurn();
    }
    if (this.bodyBytes !== (body.length ?? this.bodyBytes)) {
      throw new Error("the body does not match its declared length");
    }
    await this.write(new Uint8Array(), true);
  }

  private async write(chunk: Uint8Array, isLast: boolean): Promise<void> {
    const taken = new Promise<void>((resolve, reject) => {
      const done = (error?: Error | null): void => error ? reject(error) : resolve();
      if (isLast) this.stream.end(chunk, done);
      else this.stream.write(chunk, done);
    });
    this.finished = isLast;
    await this.withTimeout("send", taken)
      .catch((error) =>
        isLast && error instanceof ClientGone && !this.stream.rstCode ? undefined : Promise.reject(error)
      );
    this.bodyBytes += chunk.length;
    this.counted.sent += chunk.length;
  }

  private headersOf(reply: Reply, length: number | undefined): OutgoingHttpHeaders {
    const headers: OutgoingHttpHeaders = Object.assign(Object.create(null), {
      ":status": reply.status,
      "date": reply.date ?? currentHttpDate(),
    });
    for (const [given, value] of allHeaders(reply, this.request.commonHeaders)) {
      const name = given.toLowerCase();
      const earlier = headers[name] as string | string[] | undefined;
      if (NOT_IN_HTTP2.test(name)) continue;
      if (earlier === undefined) headers[name] = value;
      else headers[name] = NEVER_JOINED.test(name) ? [earlier, value].flat() : `${earlier}, ${value}`;
    }
    if (length !== undefined && hasBody(reply.status)) headers["content-length"] = length;
    return headers;
  }
}
