import { STATUS_TEXT } from "@std/http/status";
import { type ByteString, ownCopy } from "../platform/byte_string.ts";
import { currentHttpDate } from "./dates.ts";
import { findHeader, type Header, isSameName, type Reply } from "./reply.ts";

const ADDITIVE = /^(set-cookie|vary|link|www-authenticate|content-security-policy)$/i;

const fallbacks = new WeakSet<Header>();

/** Marks a common header as one that is sent only if the reply has none of that name. */
export function asFallback(header: Header): Header {
  fallbacks.add(header);
  return header;
}

export function statusText(status: number): string {
  return (STATUS_TEXT as Record<number, string | undefined>)[status] ?? "";
}

/** The common headers take the place of a reply's own of the same name, but for those that add up. An empty one leaves none. */
export function allHeaders({ headers }: Reply, all: readonly Header[]): Header[] {
  const common = all.filter((header) =>
    !fallbacks.has(header) || !headers.some(([name]) => isSameName(name, header[0]))
  );
  return headers.filter(([name]) => !common.some(([other]) => isSameName(name, other)) || ADDITIVE.test(name)).concat(
    common.filter(([, value]) => value !== ""),
  );
}

function linesOf(headers: readonly Header[]): ByteString {
  let lines = "";
  for (const header of headers) lines += `${header[0]}: ${header[1]}\r\n`;
  return lines;
}

/** There are few lists of common headers, and a reply seldom has one of their names; then they need no merging. */
const commonLines = new WeakMap<readonly Header[], ByteString>();

function mergedLines(reply: Reply, common: readonly Header[]): ByteString {
  const own = reply.headers;
  for (const header of common) if (findHeader(own, header[0]) !== undefined) return linesOf(allHeaders(reply, common));
  let lines = commonLines.get(common);
  if (lines === undefined) {
    commonLines.set(
      common,
      lines = ownCopy(linesOf(common.filter(([, value]) => value !== ""))),
    );
  }
  return linesOf(own) + lines;
}

/** The head that opens a WebSocket. */
export function switchingHead(headers: readonly Header[]): ByteString {
  return `HTTP/1.1 101 Switching Protocols\r\n${linesOf(headers)}Connection: Upgrade\r\nUpgrade: websocket\r\n\r\n`;
}

/** `framing` holds finished lines. Date comes first, so that a `ReusableReply` can find it again. */
export function formatHead(reply: Reply, common: readonly Header[], framing: string): ByteString {
  const { status, reason } = reply;
  const line = status === 200 && reason === undefined
    ? "HTTP/1.1 200 OK"
    : `HTTP/1.1 ${status} ${reason ?? statusText(status)}`;
  return `${line}\r\nDate: ${reply.date ?? currentHttpDate()}\r\n${mergedLines(reply, common)}${framing}\r\n`;
}
