/** Which stored responses a request may use, and which ones it invalidates. */

import { gatewayVariables } from "../../gateway/environment.ts";
import { headerValues } from "../../gateway/reply_parser.ts";
import type { ScriptContext } from "../../gateway/settings.ts";
import { findHeader, type Header } from "../../http/reply.ts";
import type { HttpRequest } from "../../http/request.ts";
import type { ContentHandler } from "../../pipeline/content_handler.ts";
import { type ByteString, toText } from "../../platform/byte_string.ts";
import type { Selector } from "./cache_store.ts";

const CLIENT_IP_HEADER = /^(x-forwarded-for|x-real-ip|forwarded)$/;

type HeaderLookup = Selector["header"];

/** The prefix of all cache keys of one origin. */
export function originOf({ peer, authority }: HttpRequest): string {
  return `${peer.tls ? "https" : "http"}://${authority.toLowerCase()} `;
}

function headersAsSent(call: ScriptContext, handler: ContentHandler): HeaderLookup {
  if (handler.forwardedHeaders) {
    const headers = handler.forwardedHeaders(call);
    // A backend that reads headers as variables cannot tell `_` from `-`.
    return (name) => {
      const values = headerValues(headers, name.replaceAll("_", "-"));
      return values.length > 0 ? values.join(", ") : undefined;
    };
  }
  const { request } = call;
  const variables = handler.kind === "script" || handler.kind === "backend"
    ? gatewayVariables(call, undefined)
    : undefined;
  return (name) => {
    const variable = name.toUpperCase().replaceAll("-", "_");
    const value = variables
      ? variables.get(/^content-(type|length)$/.test(name) ? variable : `HTTP_${variable}`)
      : request.header(name);
    // A script gets the IP address as REMOTE_ADDR, but Vary can name only a header.
    return CLIENT_IP_HEADER.test(name) ? `${request.peer.remoteAddress} ${value ?? ""}` : value;
  };
}

export function selectorOf(call: ScriptContext, handler: ContentHandler): Selector {
  const { request, target, settings } = call;
  const { localAddress, localPort } = request.peer;
  const source = [localAddress, localPort, request.authority, request.target, handler.name, target.entry.realPath];
  let lookup: HeaderLookup | undefined;
  return {
    key: originOf(request) + request.original.target,
    source: source.join("\0"),
    settings,
    header: (name) => (lookup ??= headersAsSent(call, handler))(name),
  };
}

/** The path and query of a URL reference, or undefined if it is cross-origin. */
function sameOriginTarget(reference: ByteString, { peer, authority, original }: HttpRequest): string | undefined {
  const base = `${peer.tls ? "https" : "http"}://${authority || "localhost"}${original.target}`;
  if (!URL.canParse(toText(reference), base)) return undefined;
  const url = new URL(toText(reference), base);
  return url.origin === new URL(base).origin ? url.pathname + url.search : undefined;
}

/** The keys that a successful unsafe request invalidates (RFC 9111 section 4.4), and that of its rewritten URL. */
export function invalidatedKeys(request: HttpRequest, responseHeaders: readonly Header[]): string[] {
  const named = ["location", "content-location"].flatMap((name) => {
    const reference = findHeader(responseHeaders, name);
    return (reference && sameOriginTarget(reference, request)) || [];
  });
  return [...new Set([request.original.target, request.target, ...named])].map((target) => originOf(request) + target);
}
