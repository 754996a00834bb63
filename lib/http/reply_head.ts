import { Buffer } from "node:buffer";
import { STATUS_TEXT } from "@std/http/status";
import type { ByteString } from "../platform/byte_string.ts";
import { currentHttpDate } from "./dates.ts";
import { findHeader, hasBody, type Header, type Reply, type ReusableReply } from "./reply.ts";

export function statusText(status: number): string {
  return (STATUS_TEXT as Record<number, string | undefined>)[status] ?? "";
}

/** A reply's own headers, then the common ones that it does not have itself. */
export function allHeaders({ headers }: Reply, common: readonly Header[]): Header[] {
  return headers.concat(common.filter(([name]) => findHeader(headers, name.toLowerCase()) === undefined));
}

/** `framing` holds finished lines. Date comes first, so that `wireOf` can find it again. */
export function formatHead(reply: Reply, common: readonly Header[], framing: string): ByteString {
  let head = `HTTP/1.1 ${reply.status} ${statusText(reply.status)}\r\nDate: ${currentHttpDate()}\r\n`;
  for (const [name, value] of allHeaders(reply, common)) head += `${name}: ${value}\r\n`;
  return `${head}${framing}\r\n`;
}

/** The bytes of a reusable reply. They are built once; after that only the date is written over, once a second. */
export function wireOf(reply: ReusableReply, common: readonly Header[]): Buffer {
  const date = currentHttpDate();
  if (reply.wire === undefined || reply.wireHeaders !== common) {
    const head = formatHead(reply, common, hasBody(reply.status) ? `Content-Length: ${reply.body.length}\r\n` : "");
    reply.wire = Buffer.allocUnsafeSlow(head.length + reply.body.length);
    reply.wire.write(head, "latin1");
    reply.wire.set(reply.body, head.length);
    reply.body = reply.wire.subarray(head.length);
    reply.wireHeaders = common;
  } else if (reply.wireDate !== date) {
    reply.wire.write(date, "HTTP/1.1 200 \r\nDate: ".length + statusText(reply.status).length, "latin1");
  }
  reply.wireDate = date;
  return reply.wire;
}
