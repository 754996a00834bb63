/** Builds the request that is sent upstream. */

import type { ScriptContext } from "../../gateway/settings.ts";
import { listMembers } from "../../http/field_syntax.ts";
import { HttpError } from "../../http/http_errors.ts";
import { wantsWebSocket } from "../../http/methods.ts";
import { findHeader, type Header } from "../../http/reply.ts";
import type { ByteString } from "../../platform/byte_string.ts";
import { hasDotSegment, unambiguousPath } from "../../routing/url_path.ts";

const HOP_BY_HOP = /^(connection|keep-alive|proxy-.*|te|trailer|transfer-encoding|upgrade|content-length)$/;
/** The proxy sets these itself. A name with `_` could spoof one of them, and `Proxy` could become HTTP_PROXY. */
export const NOT_FROM_CLIENTS = /^(host|expect|forwarded|x-forwarded-.*|x-real-ip|proxy|http2-settings)$|[^a-z\d-]/;

/** Removes the hop-by-hop headers: the standard ones, and those that Connection lists. */
export function endToEnd(fields: Iterable<Header>, connection: ByteString | undefined): Header[] {
  const named = connection === undefined || connection === "keep-alive" ? [] : listMembers(connection);
  return [...fields].filter(([name]) => !HOP_BY_HOP.test(name.toLowerCase()) && !named.includes(name.toLowerCase()));
}

/** The upstream path. If there is a `base`, it replaces the prefix. */
export function backendPath(
  raw: ByteString,
  url: ByteString,
  prefix: ByteString,
  base: ByteString | undefined,
): ByteString {
  const path = unambiguousPath(raw, url);
  if (base === undefined) return path;
  let rest = path;
  for (const character of prefix) rest = rest.replace(character === "/" ? /^(\/|%2f)+/i : /^(%..|.)/s, "");
  const joined = prefix.endsWith("/")
    ? `${base.replace(/\/$/, "")}/${rest}`
    : rest.startsWith("/")
    ? base.replace(/\/$/, "") + rest
    : base + rest;
  // Joining the two could create a dot segment.
  if (hasDotSegment(joined)) throw new HttpError(400, "the backend's path would contain . or ..");
  return joined;
}

/** The upstream request's headers, except Host and hop-by-hop ones. `added` come from the section's `header`. */
export function forwardedHeaders({ request, settings }: ScriptContext, added: readonly Header[]): Header[] {
  const { peer, authority } = request;
  // Do not forward a password that tavi has checked itself.
  const hidesLogin = request.user !== undefined && !settings.passAuthorization;
  const headers = endToEnd(request.fields, request.header("connection")).filter(([name]) =>
    !NOT_FROM_CLIENTS.test(name) && !(hidesLogin && name === "authorization") &&
    findHeader(added, name) === undefined
  );
  headers.push(...added);
  if (peer.remoteAddress) headers.push(["X-Forwarded-For", peer.remoteAddress], ["X-Real-IP", peer.remoteAddress]);
  headers.push(["X-Forwarded-Proto", peer.tls ? "https" : "http"]);
  if (authority) headers.push(["X-Forwarded-Host", authority]);
  return headers;
}

export function requestHead(call: ScriptContext, path: ByteString, host: string, added: readonly Header[]): ByteString {
  const { request } = call;
  const { method, search, body } = request;
  let head = `${method} ${path}${search} HTTP/1.1\r\nHost: ${host}\r\n`;
  for (const [name, value] of forwardedHeaders(call, added)) head += `${name}: ${value}\r\n`;
  if (wantsWebSocket(request)) head += "Connection: Upgrade\r\nUpgrade: websocket\r\n";
  if (body) head += body.length === undefined ? "Transfer-Encoding: chunked\r\n" : `Content-Length: ${body.length}\r\n`;
  else if (request.fields.has("content-length")) head += "Content-Length: 0\r\n";
  return `${head}\r\n`;
}
