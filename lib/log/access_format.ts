import type { CoreSettings } from "../config/core_settings.ts";
import type { HttpRequest } from "../http/request.ts";
import { type ByteString, toByteString, toText } from "../platform/byte_string.ts";
import { escapeField } from "./escape.ts";

export type AccessFormat = (request: HttpRequest, address: string, status: number, bytes: number) => ByteString;

let stampSecond = 0;
let stamp = "";

/** Local time as `20/Dec/2026:13:05:09 +0100`, formatted once a second. */
function commonLogTime(): string {
  const second = Math.floor(Date.now() / 1000);
  if (second !== stampSecond) {
    const offset = -new Date(second * 1000).getTimezoneOffset();
    const [, day, month, year, time] = new Date((second + offset * 60) * 1000).toUTCString().split(" ");
    const zone = String(Math.floor(Math.abs(offset) / 60) * 100 + Math.abs(offset) % 60).padStart(4, "0");
    stamp = `${day}/${month}/${year}:${time} ${offset < 0 ? "-" : "+"}${zone}`;
    stampSecond = second;
  }
  return stamp;
}

const common: AccessFormat = ({ user, method, target, protocol }, address, status, bytes) => {
  const line = method === "" ? "-" : `${method} ${escapeField(target)} ${protocol}`;
  const name = user ? escapeField(user).replaceAll(" ", "\\x20") : "-";
  return `${address || "-"} - ${name} [${commonLogTime()}] "${line}" ${status} ${bytes || "-"}`;
};

const combined: AccessFormat = (request, address, status, bytes) =>
  `${common(request, address, status, bytes)} "${escapeField(request.header("referer") ?? "-")}" ` +
  `"${escapeField(request.header("user-agent") ?? "-")}"`;

const json: AccessFormat = (request, address, status, bytes) => {
  const text = (value: ByteString | undefined): string | undefined => value ? toText(value) : undefined;
  const line = JSON.stringify({
    time: new Date().toISOString(),
    address,
    user: text(request.user),
    host: text(request.authority),
    method: text(request.method),
    target: text(request.target),
    protocol: request.protocol,
    status,
    bytes,
    referer: text(request.header("referer")),
    userAgent: text(request.header("user-agent")),
  });
  // JSON.stringify does not escape these control characters.
  const escape = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
  return toByteString(line.replace(/[\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g, escape));
};

export const ACCESS_FORMATS: Readonly<Record<CoreSettings["logFormat"], AccessFormat>> = { common, combined, json };
