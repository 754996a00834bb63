import { listMembers } from "./field_syntax.ts";
import type { HttpRequest } from "./request.ts";

/** The WebDAV methods (RFC 4918). They act on the path itself, and skip index files and other fallbacks. */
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

/** Whether the request opens a WebSocket. No other upgrade is accepted: h2c would let requests bypass access rules. */
export function wantsWebSocket(request: HttpRequest): boolean {
  return request.header("upgrade")?.toLowerCase() === "websocket" && request.protocol === "HTTP/1.1" &&
    request.method === "GET" &&
    request.body === undefined && request.depth === 0 &&
    listMembers(request.header("connection") ?? "").includes("upgrade");
}
