import { STATUS_TEXT } from "@std/http/status";
import { type ByteString, ownCopy } from "../platform/byte_string.ts";
import { currentHttpDate } from "./dates.ts";
import { findHeader, type Header, type Reply } from "./reply.ts";

const ADDITIVE = /^(set-cookie|vary|link|www-authenticate|content-security-policy)$/i;

const fallbacks = new WeakSet<Header>();

/** Marks a common header as a default: it is sent only if the response has no header of that name. */
export function asFallback(header: Header): Header {
  fallbacks.add(header);
  return header;
}

export function statusText(status: number): string {
  return (STATUS_TEXT as Record<number, string | undefined>)[status] ?? "";
}

/** A common header replaces the response's own of that name, unless it is ADDITIVE. An empty one is not sent. */
export function allHeaders({ headers }: Reply, all: readonly Header[]): Header[] {
  const common = all.filter((header) => !fallbacks.has(header) || findHeader(headers, header[0]) === undefined);
  const own = headers.filter(([name]) => findHeader(common, name) === undefined || ADDITIVE.test(name));
  return own.concat(common.filter(([, value]) => value !== ""));
}

function linesOf(headers: readonly Header[]): ByteString {
  let lines = "";
  for (const header of headers) lines += `${header[0]}: ${header[1]}\r\n`;
  return lines;
}

/** Caches the formatted common headers. There are few such lists, and a response seldom needs merging with them. */
const commonLines = new WeakMap<readonly Header[], ByteString>();

function mergedLines(reply: Reply, common: readonly Header[]): ByteString {
  const own = reply.headers;
  for (const header of common) if (findHeader(own, header[0]) !== undefined) return linesOf(allHeaders(reply, common));
  let lines = commonLines.get(common);
  if (lines === undefined) {
    lines = ownCopy(linesOf(common.filter(([, value]) => value !== "")));
    commonLines.set(common, lines);
  }
  return linesOf(own) + lines;
}

/** The 101 status line and headers that open a WebSocket. */
export function switchingHead(headers: readonly Header[]): ByteString {
  return `HTTP/1.1 101 Switching Protocols\r\n${linesOf(headers)}Connection: Upgrade\r\nUpgrade: websocket\r\n\r\n`;
}

/** `framing` contains formatted header lines. Date comes first, so that `ReusableReply` can overwrite it in place. */
export function formatHead(reply: Reply, common: readonly Header[], framing: string): ByteString {
  const { status, reason } = reply;
  const line = status === 200 && reason === undefined
    ? "HTTP/1.1 200 OK"
    : `HTTP/1.1 ${status} ${reason ?? statusText(status)}`;
  return `${line}\r\nDate: ${reply.date ?? currentHttpDate()}\r\n${mergedLines(reply, common)}${framing}\r\n`;
}
