/** Parses an upstream HTTP response, as strictly as a client's request. */

import { badGateway, headerValues } from "../../gateway/reply_parser.ts";
import { listMembers, parseField } from "../../http/field_syntax.ts";
import { BodyDecoder } from "../../http/h1/body_decoder.ts";
import { HeadScanner } from "../../http/h1/head_scanner.ts";
import { HttpError } from "../../http/http_errors.ts";
import { type Body, findHeader, hasBody, type Header } from "../../http/reply.ts";
import type { HttpRequest } from "../../http/request.ts";
import type { ByteString } from "../../platform/byte_string.ts";
import type { Lease } from "../../upstream/load_balancer.ts";
import type { UpstreamConnection } from "../../upstream/upstream_connection.ts";

const LIMITS = { maxRequestLine: 8192, maxHeadSize: 64 * 1024, maxHeaderFields: 500 };
const STATUS_LINE = /^HTTP\/1\.([01]) ([1-5]\d\d)(?: (.*))?$/s;
const MAX_INTERIM = 16;
const METHODS_WITH_BODY = ["POST", "PUT", "PATCH"];
/** These schemes authenticate the connection, not the request. */
const CONNECTION_AUTH = /(^|,\s*)(ntlm|negotiate)\b/i;

export interface BackendHead {
  readonly status: number;
  readonly reason: ByteString | undefined;
  readonly fields: readonly Header[];
  readonly connection: ByteString | undefined;
  readonly keepAlive: boolean;
  readonly length: number | "chunked" | "until the close";
}

/** Turns a parse error in the upstream response into a 502. */
function parseUpstream<T>(upstream: UpstreamConnection, step: () => T): T {
  try {
    return step();
  } catch (error) {
    throw error instanceof HttpError ? badGateway(`${upstream.name} sent ${error.message}`) : error;
  }
}

function valuesOf(fields: readonly Header[], wanted: string): string | undefined {
  const values = headerValues(fields, wanted);
  return values.length > 0 ? [...new Set(values)].join(", ") : undefined;
}

function parseBackendHead(text: ByteString): BackendHead {
  const [line, ...lines] = text.slice(0, -2).split("\r\n");
  const [, minor, status, reason] = STATUS_LINE.exec(line) ?? [];
  if (!status) throw badGateway("no status line");
  const fields = lines.map((line) => {
    const field = parseField(line);
    if (!field) throw badGateway("a malformed header");
    return field;
  });
  const [length, encoding, connection] = ["content-length", "transfer-encoding", "connection"].map((name) =>
    valuesOf(fields, name)
  );
  if (
    encoding === undefined
      ? !/^\d{1,15}$/.test(length ?? "0")
      : length !== undefined || encoding.toLowerCase() !== "chunked"
  ) {
    throw badGateway("an invalid or conflicting Content-Length or Transfer-Encoding");
  }
  const keepAlive = minor === "1" && !(connection && listMembers(connection).includes("close"));
  return {
    status: +status,
    reason,
    fields,
    connection,
    keepAlive,
    length: encoding ? "chunked" : length ? +length : "until the close",
  };
}

/** Skips 1xx responses, except 101 Switching Protocols. */
export async function readBackendHead(upstream: UpstreamConnection): Promise<BackendHead> {
  const scanner = new HeadScanner();
  const input = upstream.input;
  const scan = (): string | undefined =>
    input.length === 0 ? undefined : parseUpstream(upstream, () => scanner.scan(input, LIMITS));
  for (let count = 0; count < MAX_INTERIM; count++) {
    let text: string | undefined;
    while ((text = scan()) === undefined) await upstream.need();
    const head = parseUpstream(upstream, () => parseBackendHead(text));
    if (head.status >= 200 || head.status === 101) return head;
  }
  throw badGateway(`${upstream.name} sent only 1xx responses`);
}

export function isEventStream({ fields }: BackendHead): boolean {
  return /^text\/event-stream/i.test(findHeader(fields, "content-type") ?? "");
}

/** Whether another client may reuse the connection. Stray bytes that arrive late would be taken for its response. */
function isReusable(request: HttpRequest, { status, length, keepAlive }: BackendHead): boolean {
  if (!keepAlive || CONNECTION_AUTH.test(request.header("authorization") ?? "")) return false;
  // A backend that has not read the body may parse it as another request, and answer that too.
  if (request.body && (status >= 300 || !METHODS_WITH_BODY.includes(request.method))) return false;
  // Some backends send a body where HTTP allows none.
  if (request.method === "HEAD") return length === 0;
  return hasBody(status) || length === 0 || length === "until the close";
}

/** Releases the connection, now or when the body ends. Reading a truncated body throws. */
export function backendBody(lease: Lease, head: BackendHead, request: HttpRequest): Body {
  const upstream = lease.connection;
  const { status, length } = head;
  const reusable = isReusable(request, head);
  const known = typeof length === "number" ? length : undefined;
  if (request.method === "HEAD" || !hasBody(status)) {
    lease.end(reusable);
    return { kind: "stream", length: known, read: () => Promise.resolve(undefined), close: () => {} };
  }
  if (known !== undefined && known <= upstream.input.length) {
    const whole = upstream.input.take(known);
    lease.end(reusable);
    return whole;
  }
  const close = (): void => lease.end(false);
  if (length === "until the close") return { kind: "stream", read: () => upstream.read(), close };
  const decoder = new BodyDecoder(length, LIMITS.maxHeadSize);

  async function read(): Promise<Uint8Array | undefined> {
    for (; !decoder.done; await upstream.need()) {
      const chunk = parseUpstream(upstream, () => decoder.next(upstream.input));
      if (decoder.done) lease.end(reusable);
      if (chunk || decoder.done) return chunk;
    }
    return undefined;
  }

  return { kind: "stream", length: known, read, close };
}
