import { STATUS_TEXT } from "@std/http/status";
import type { ByteString } from "../platform/byte_string.ts";
import { currentHttpDate } from "./dates.ts";
import { findHeader, type Header, type Reply } from "./reply.ts";

export function statusText(status: number): string {
  return (STATUS_TEXT as Record<number, string | undefined>)[status] ?? "";
}

/** A reply's own headers, then the common ones that it does not have itself. */
export function allHeaders({ headers }: Reply, common: readonly Header[]): Header[] {
  return headers.concat(common.filter(([name]) => findHeader(headers, name.toLowerCase()) === undefined));
}

/** `framing` holds finished lines. Date comes first, so that a `ReusableReply` can find it again. */
export function formatHead(reply: Reply, common: readonly Header[], framing: string): ByteString {
  let head = `HTTP/1.1 ${reply.status} ${statusText(reply.status)}\r\nDate: ${currentHttpDate()}\r\n`;
  for (const [name, value] of allHeaders(reply, common)) head += `${name}: ${value}\r\n`;
  return `${head}${framing}\r\n`;
}
