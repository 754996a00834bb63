/** Reads a request's head by RFC 9112. Whatever two parsers could read in two ways is refused. */

import type { ByteString } from "../platform/byte_string.ts";
import { HttpError } from "./errors.ts";
import type { HttpRequest } from "./request.ts";
import { isToken, listMembers, trimmed } from "./syntax.ts";

/** What a head says about the bytes that follow it. */
export interface Framing {
  readonly body: number | "chunked";
  readonly expectsContinue: boolean;
  readonly keepAlive: boolean;
}

const AUTHORITY = /^(?:[\w.~-]*|\[[\da-fA-F:.]+\])(?::\d{0,5})?$/;
const ABSOLUTE_URL = /^https?:\/\/([^/?:][^/?]*)(.*)$/is;

/** Takes lines that the scanner has passed: free of control bytes, and each ending in CRLF. */
export function parseHead(head: ByteString, request: HttpRequest): Framing {
  const lineEnd = head.indexOf("\r");
  parseRequestLine(head, lineEnd, request);
  for (let start = lineEnd + 2, end; start < head.length; start = end + 2) {
    end = head.indexOf("\r", start);
    const colon = head.indexOf(":", start);
    const name = head.slice(start, colon < 0 ? start : colon);
    if (!isToken(name)) throw new HttpError(400, "a folded line, or a malformed field name");
    request.fields.push(name.toLowerCase(), trimmed(head, colon + 1, end));
  }
  parseHost(request);
  return parseFraming(request);
}

function parseRequestLine(head: ByteString, end: number, request: HttpRequest): void {
  const methodEnd = head.indexOf(" ");
  const targetEnd = head.indexOf(" ", methodEnd + 1);
  const method = head.slice(0, methodEnd);
  if (methodEnd < 0 || targetEnd < 0 || targetEnd > end || !isToken(method)) {
    throw new HttpError(400, "a malformed request line");
  }
  request.method = method;
  request.target = head.slice(methodEnd + 1, targetEnd);
  const protocol = head.slice(targetEnd + 1, end);
  if (protocol === "HTTP/1.0") request.protocol = "HTTP/1.0";
  else if (protocol !== "HTTP/1.1" && !/^HTTP\/1\.\d$/.test(protocol)) {
    throw new HttpError(/^HTTP\/\d\.\d$/.test(protocol) ? 505 : 400, "an unknown protocol");
  }
  parseTarget(request);
}

function parseTarget(request: HttpRequest): void {
  if (request.method === "CONNECT") throw new HttpError(501, "this is no forward proxy");
  if (request.target.includes("#") || request.target.includes("\t")) throw new HttpError(400, "a malformed target");
  if (!request.target.startsWith("/") && !(request.target === "*" && request.method === "OPTIONS")) {
    const url = ABSOLUTE_URL.exec(request.target);
    if (!url || !AUTHORITY.test(url[1])) throw new HttpError(400, "a malformed target");
    request.authority = url[1];
    request.target = url[2].startsWith("/") ? url[2] : `/${url[2]}`;
  }
  const question = request.target.indexOf("?");
  request.path = question < 0 ? request.target : request.target.slice(0, question);
  request.search = question < 0 ? "" : request.target.slice(question);
}

/** Two Host fields are joined by a comma and a space, which no authority holds. */
function parseHost(request: HttpRequest): void {
  const host = request.header("host");
  if (host === undefined ? request.protocol !== "HTTP/1.0" : !AUTHORITY.test(host)) {
    throw new HttpError(400, "a missing, doubled or malformed Host");
  }
  request.authority ||= host ?? "";
}

function parseFraming(request: HttpRequest): Framing {
  const old = request.protocol === "HTTP/1.0";
  const expect = old ? undefined : request.header("expect");
  const body = parseBodyLength(request);
  if (expect !== undefined && expect.toLowerCase() !== "100-continue") throw new HttpError(417);
  const connection = request.header("connection");
  let keepAlive = !old || connection === "keep-alive";
  if (connection !== undefined && connection !== "keep-alive") {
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
  if (!Number.isSafeInteger(Number(first))) throw new HttpError(413, "an impossible Content-Length");
  return Number(first);
}
