/** Reads a backend's HTTP reply, as strictly as a client's request is read. */

import { BodyDecoder } from "../../http/h1/body_decoder.ts";
import { HttpError } from "../../http/http_errors.ts";
import { HeadScanner } from "../../http/h1/head_scanner.ts";
import { type Body, findHeader, hasBody, type Header } from "../../http/reply.ts";
import type { HttpRequest } from "../../http/request.ts";
import { listMembers, parseField } from "../../http/field_syntax.ts";
import type { ByteString } from "../../platform/byte_string.ts";
import type { Lease } from "../../upstream/load_balancer.ts";
import type { UpstreamConnection } from "../../upstream/upstream_connection.ts";
import { badGateway } from "../../gateway/reply_parser.ts";

const LIMITS = { maxRequestLine: 8192, maxHeadSize: 64 * 1024, maxHeaderFields: 500 };
const STATUS_LINE = /^HTTP\/1\.([01]) ([1-5]\d\d)(?: (.*))?$/s;
const MAX_INTERIM = 16;
const METHODS_WITH_BODY = ["POST", "PUT", "PATCH"];
/** These schemes log in the connection, not the request. */
const CONNECTION_LOGIN = /(^|,\s*)(ntlm|negotiate)\b/i;

export interface BackendHead {
  readonly status: number;
  readonly reason: ByteString | undefined;
  readonly fields: readonly Header[];
  readonly connection: ByteString | undefined;
  readonly keepAlive: boolean;
  readonly length: number | "chunked" | "until the close";
}

/** What the engine's parsers refuse in a backend's bytes is a 502. */
function blamingBackend<T>(link: UpstreamConnection, step: () => T): T {
  try {
    return step();
  } catch (error) {
    throw error instanceof HttpError ? badGateway(`${link.name} sent ${error.message}`) : error;
  }
}

function valuesOf(fields: readonly Header[], wanted: string): string | undefined {
  const values = fields.filter(([name]) => name.length === wanted.length && name.toLowerCase() === wanted).map((
    [, value],
  ) => value);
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
    throw badGateway("an ambiguous framing");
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

/** Passes over interim replies, but for a switch of protocols. */
export async function readBackendHead(link: UpstreamConnection): Promise<BackendHead> {
  const scanner = new HeadScanner();
  for (let count = 0; count < MAX_INTERIM; count++) {
    let text: string | undefined;
    while (
      (text = link.inbox.length === 0 ? undefined : blamingBackend(link, () => scanner.scan(link.inbox, LIMITS))) ===
        undefined
    ) await link.need();
    const head = blamingBackend(link, () => parseBackendHead(text));
    if (head.status >= 200 || head.status === 101) return head;
  }
  throw badGateway(`${link.name} sent only interim replies`);
}

export function isEventStream({ fields }: BackendHead): boolean {
  return /^text\/event-stream/i.test(findHeader(fields, "content-type") ?? "");
}

/** Whether the connection may serve another client. Bytes that arrive late would pass for that client's response. */
function isReusable(request: HttpRequest, { status, length, keepAlive }: BackendHead): boolean {
  if (!keepAlive || CONNECTION_LOGIN.test(request.header("authorization") ?? "")) return false;
  // A backend that has left a body unread may take it for a request, and answer that too.
  if (request.body && (status >= 300 || !METHODS_WITH_BODY.includes(request.method))) return false;
  // Some backends send a body where HTTP allows none.
  if (request.method === "HEAD") return length === 0;
  return hasBody(status) || length === 0 || length === "until the close";
}

/** Ends the lease, now or through the body. A body that breaks off makes its reading fail. */
export function backendBody(lease: Lease, head: BackendHead, request: HttpRequest): Body {
  const { link } = lease;
  const { status, length } = head;
  const reusable = isReusable(request, head);
  const known = typeof length === "number" ? length : undefined;
  if (request.method === "HEAD" || !hasBody(status)) {
    lease.end(reusable);
    return { kind: "stream", length: known, read: () => Promise.resolve(undefined), close: () => {} };
  }
  if (known !== undefined && known <= link.inbox.length) {
    const whole = link.inbox.take(known);
    lease.end(reusable);
    return whole;
  }
  const close = (): void => lease.end(false);
  if (length === "until the close") return { kind: "stream", read: () => link.read(), close };
  const decoder = new BodyDecoder(length, LIMITS.maxHeadSize);

  async function read(): Promise<Uint8Array | undefined> {
    for (; !decoder.done; await link.need()) {
      const piece = blamingBackend(link, () => decoder.next(link.inbox));
      if (decoder.done) lease.end(reusable);
      if (piece || decoder.done) return piece;
    }
    return undefined;
  }

  return { kind: "stream", length: known, read, close };
}
