import { listMembers } from "./field_syntax.ts";
import type { HttpRequest } from "./request.ts";

/** The methods of WebDAV (RFC 4918). They address a name itself, and not what would be served for it. */
export const DAV_METHODS: readonly string[] = [
  "PROPFIND",
  "PROPPATCH",
  "PUT",
  "MKCOL",
  "DELETE",
  "COPY",
  "MOVE",
  "LOCK",
  "UNLOCK",
];

export function isDavMethod(method: string): boolean {
  return method !== "GET" && DAV_METHODS.includes(method);
}

export function isReadMethod(method: string): boolean {
  return method === "GET" || method === "HEAD";
}

/** Whether it asks to open a WebSocket. No other upgrade is accepted: one to h2c would carry requests past the access rules. */
export function wantsWebSocket(request: HttpRequest): boolean {
  return request.header("upgrade")?.toLowerCase() === "websocket" && request.protocol === "HTTP/1.1" &&
    request.method === "GET" &&
    request.body === undefined && request.depth === 0 &&
    listMembers(request.header("connection") ?? "").includes("upgrade");
}
