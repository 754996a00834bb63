/** Parses the response headers that a script prints (RFC 3875 section 6). Lines may end in LF or CRLF. */

import { Buffer } from "node:buffer";
import { formatHttpDate, parseHttpDate } from "../http/dates.ts";
import { parseField } from "../http/field_syntax.ts";
import { HttpError } from "../http/http_errors.ts";
import { findHeader, type Header, isSameName } from "../http/reply.ts";
import { type ByteString, toText } from "../platform/byte_string.ts";

const MAX_HEAD = 64 * 1024;
const STATUS_LINE = /^HTTP\/1\.[01] /;
const STATUS = /^([2-5]\d\d)(?:[ \t]+([\t -~\x80-\xff]*))?$/;
/** The HTTP engine writes these headers itself. */
const NOT_PASSED = /^(status|date|connection|keep-alive|content-length|transfer-encoding|trailer|upgrade)$/i;

interface GatewayHead {
  readonly status: number;
  readonly reason: ByteString | undefined;
  readonly headers: readonly Header[];
  readonly length: number | undefined;
  readonly date: string | undefined;
  /** The path to serve instead, by an internal redirect. */
  readonly localRedirect: ByteString | undefined;
}

export function badGateway(reason: string): HttpError {
  return new HttpError(502, reason);
}

export function headerValues(headers: readonly Header[], wanted: string): ByteString[] {
  return headers.filter(([name]) => isSameName(name, wanted)).map(([, value]) => value);
}

/** The Date header in the preferred format, or undefined if there is no valid one. */
export function dateOf(headers: readonly Header[]): string | undefined {
  const time = parseHttpDate(findHeader(headers, "date") ?? "");
  return time === undefined ? undefined : formatHttpDate(time);
}

/** Returns the header block, and any bytes that were read beyond it. */
export async function readHead(
  read: () => Promise<Uint8Array | undefined>,
): Promise<{ text: ByteString; rest: Uint8Array }> {
  let text = "";
  for (let chunk; (chunk = await read());) {
    const before = text.slice(-2);
    const added = Buffer.from(chunk.buffer, chunk.byteOffset, Math.min(chunk.length, MAX_HEAD)).toString("latin1");
    const end = (text.length < 2 ? /(^|\n)\r?\n/ : /\n\r?\n/).exec(before + added);
    const used = end ? end.index + end[0].length - before.length : added.length;
    text += added.slice(0, used);
    if (text.length >= MAX_HEAD) throw badGateway("the script's headers are larger than 64 KiB");
    if (end) return { text, rest: chunk.subarray(used) };
  }
  throw badGateway(
    text === "" ? "the script printed nothing" : `no empty line ends the script's headers: ${excerpt(text)}`,
  );
}

function excerpt(text: ByteString): string {
  return JSON.stringify(toText(text.slice(0, 80)));
}

export function hasStatusLine(text: ByteString): boolean {
  return STATUS_LINE.test(text);
}

export function parseGatewayHead(text: ByteString): GatewayHead {
  const lines = text.replace(STATUS_LINE, "Status: ").split(/\r?\n/).slice(0, -2);
  if (lines.length === 0) throw badGateway("the script printed no header");
  const fields = lines.map((line) => {
    const field = parseField(line);
    if (!field) throw badGateway(`the script printed ${excerpt(line)} where a header belongs`);
    return field;
  });

  const given = findHeader(fields, "status");
  const location = findHeader(fields, "location");
  const [, status, reason] = STATUS.exec(given ?? (location === undefined ? "200" : "302")) ?? [];
  if (!status) throw badGateway(`the script printed the invalid status ${excerpt(given!)}`);
  const lengths = new Set(headerValues(fields, "content-length"));
  const [length] = lengths;
  if (lengths.size > 1 || !/^\d{1,15}$/.test(length ?? "0")) {
    throw badGateway("the script printed a malformed Content-Length");
  }
  return {
    status: Number(status),
    reason: reason || undefined,
    headers: fields.filter(([name]) => !NOT_PASSED.test(name)),
    length: length === undefined ? undefined : Number(length),
    date: dateOf(fields),
    // With any other header, such as a cookie, the redirect is for the client.
    localRedirect: fields.length === 1 && /^\/(?![/\\])[^\s#]*$/.test(location ?? "") ? location : undefined,
  };
}
