/** Parses the request line and headers by RFC 9112. Refuses whatever is ambiguous, to prevent request smuggling. */

import type { ByteString } from "../../platform/byte_string.ts";
import { HttpError } from "../http_errors.ts";
import type { HttpRequest } from "../request.ts";
import { isToken, listMembers, trimmed } from "../field_syntax.ts";

/** What the headers say about the bytes that follow them. */
export interface Framing {
  readonly body: number | "chunked";
  readonly expectsContinue: boolean;
  readonly keepAlive: boolean;
}

const AUTHORITY = /^(?:[\w.~-]*|\[[\da-fA-F:.]+\])(?::\d{0,5})?$/;
const ABSOLUTE_URL = /^https?:\/\/([^/?:][^/?]*)(.*)$/is;
/** Longer headers are not cached, which limits the memory of an idle connection. */
const MAX_CACHED_HEAD = 1024;

/** One connection's parser. A client usually repeats everything after the target, so the last result is cached. */
export class HeadParser {
  private rest: ByteString | undefined = undefined;
  private protocol: HttpRequest["protocol"] = "HTTP/1.1";
  private fields: HttpRequest["fields"] | undefined = undefined;
  private host = "";
  private framing: Framing | undefined = undefined;

  /** Takes lines that `HeadScanner` has validated: they have no control bytes, and each ends in CRLF. */
  parse(head: ByteString, request: HttpRequest): Framing {
    const rest = head.slice(parseMethodAndTarget(head, request));
    if (rest === this.rest) {
      request.protocol = this.protocol;
      request.fields = this.fields!;
      request.authority ||= this.host;
      return this.framing!;
    }
    const protocolEnd = rest.indexOf("\r");
    request.protocol = parseProtocol(rest.slice(0, protocolEnd));
    request.fields = parseFields(rest, protocolEnd + 2);
    const host = parseHost(request);
    const framing = parseFraming(request);
    request.authority ||= host;
    if (head.length <= MAX_CACHED_HEAD) {
      this.rest = rest;
      this.protocol = request.protocol;
      this.fields = request.fields;
      this.host = host;
      this.framing = framing;
    }
    return framing;
  }
}

const TAB = 9;
const CR = 13;
const SPACE = 32;
const HASH = 35;
const SLASH = 47;
const QUESTION = 63;

/** Returns the offset of the protocol version. One loop over the target replaces four searches. */
function parseMethodAndTarget(head: ByteString, request: HttpRequest): number {
  const method = head.startsWith("GET ") ? "GET" : head.slice(0, Math.max(0, head.indexOf(" ")));
  if (method !== "GET" && !isToken(method)) throw new HttpError(400, "a malformed request line");
  const start = method.length + 1;
  let end = start;
  let question = -1;
  for (let code; (code = head.charCodeAt(end)) !== SPACE; end++) {
    if (code === CR || code === TAB || code === HASH) throw new HttpError(400, "a malformed request line");
    if (code === QUESTION && question < 0) question = end;
  }
  request.method = method;
  request.target = head.slice(start, end);
  request.path = question < 0 ? request.target : head.slice(start, question);
  request.search = question < 0 ? "" : head.slice(question, end);
  if (method === "CONNECT") throw new HttpError(501, "CONNECT is not supported");
  if (head.charCodeAt(start) !== SLASH && !(request.target === "*" && method === "OPTIONS")) parseAbsoluteUrl(request);
  return end + 1;
}

function parseAbsoluteUrl(request: HttpRequest): void {
  const url = ABSOLUTE_URL.exec(request.path);
  if (!url || !AUTHORITY.test(url[1])) throw new HttpError(400, "a malformed target");
  request.authority = url[1];
  request.path = url[2] || "/";
  request.target = request.path + request.search;
}

function parseProtocol(protocol: ByteString): HttpRequest["protocol"] {
  if (protocol === "HTTP/1.0") return "HTTP/1.0";
  if (protocol === "HTTP/1.1" || /^HTTP\/1\.\d$/.test(protocol)) return "HTTP/1.1";
  throw new HttpError(/^HTTP\/\d\.\d$/.test(protocol) ? 505 : 400, "an unknown protocol");
}

/** The values of a repeated header are joined. */
function parseFields(lines: ByteString, start: number): Map<string, ByteString> {
  const fields = new Map<string, ByteString>();
  while (start < lines.length) {
    const end = lines.indexOf("\r", start);
    const colon = lines.indexOf(":", start);
    const name = lines.slice(start, colon < 0 ? start : colon);
    if (!isToken(name)) throw new HttpError(400, "a folded line, or a malformed field name");
    const key = name.toLowerCase();
    const value = trimmed(lines, colon + 1, end);
    const earlier = fields.get(key);
    fields.set(key, earlier === undefined ? value : earlier + (key === "cookie" ? "; " : ", ") + value);
    start = end + 2;
  }
  return fields;
}

/** Duplicate Host headers are joined with ", ", so they never match AUTHORITY. */
function parseHost(request: HttpRequest): string {
  const host = request.header("host");
  if (host === undefined ? request.protocol !== "HTTP/1.0" : !AUTHORITY.test(host)) {
    throw new HttpError(400, "a missing, duplicate or malformed Host");
  }
  return host ?? "";
}

function parseFraming(request: HttpRequest): Framing {
  const old = request.protocol === "HTTP/1.0";
  const expect = old ? undefined : request.header("expect");
  const body = parseBodyLength(request);
  if (expect !== undefined && expect.toLowerCase() !== "100-continue") throw new HttpError(417);
  const connection = request.header("connection");
  let keepAlive = connection === undefined ? !old : connection === "keep-alive";
  if (connection !== undefined && connection !== "keep-alive" && connection !== "close") {
    const options = listMembers(connection);
    keepAlive = !options.includes("close") && (!old || options.includes("keep-alive"));
  }
  return { body, expectsContinue: expect !== undefined, keepAlive };
}

function parseBodyLength(request: HttpRequest): number | "chunked" {
  const length = request.header("content-length");
  const encoding = request.header("transfer-encoding");
  if (encoding !== undefined) {
    if (length !== undefined) throw new HttpError(400, "both Content-Length and Transfer-Encoding");
    if (request.protocol === "HTTP/1.0") throw new HttpError(400, "Transfer-Encoding in HTTP/1.0");
    if (encoding.toLowerCase() === "chunked") return "chunked";
    const codings = listMembers(encoding);
    const wellFramed = codings.length > 1 && codings.indexOf("chunked") === codings.length - 1;
    throw new HttpError(wellFramed ? 501 : 400, "a Transfer-Encoding other than chunked");
  }
  if (length === undefined) return 0;
  const [first, ...repeats] = length.split(",").map((value) => trimmed(value));
  if (!/^\d+$/.test(first) || repeats.some((value) => value !== first)) {
    throw new HttpError(400, "a malformed or contradictory Content-Length");
  }
  if (!Number.isSafeInteger(Number(first))) throw new HttpError(413, "the Content-Length is too large");
  return Number(first);
}
