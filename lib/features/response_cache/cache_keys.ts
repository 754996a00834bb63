/** Which stored responses a request may use, and which ones it invalidates. */

import { gatewayVariables } from "../../gateway/environment.ts";
import type { ScriptContext } from "../../gateway/settings.ts";
import { findHeader, type Header } from "../../http/reply.ts";
import type { HttpRequest } from "../../http/request.ts";
import type { ContentHandler } from "../../pipeline/content_handler.ts";
import { type ByteString, toText } from "../../platform/byte_string.ts";
import type { Selector } from "./cache_store.ts";

const ABOUT_ADDRESS = /^(x-forwarded-for|x-real-ip|forwarded)$/;

type HeaderLookup = Selector["header"];

/** Every key of one site starts with this. */
export function originOf({ peer, authority }: HttpRequest): string {
  return `${peer.tls ? "https" : "http"}://${authority.toLowerCase()} `;
}

function headersAsSent(call: ScriptContext, maker: ContentHandler): HeaderLookup {
  if (maker.forwardedHeaders) {
    const headers = maker.forwardedHeaders(call);
    // A backend that reads headers as variables cannot tell `_` from `-`.
    return (name) => {
      const values = headers.filter(([sent]) => sent.toLowerCase() === name.replaceAll("_", "-"));
      return values.length > 0 ? values.map(([, value]) => value).join(", ") : undefined;
    };
  }
  const { request } = call;
  const variables = maker.kind === "script" || maker.kind === "backend" ? gatewayVariables(call, undefined) : undefined;
  return (name) => {
    const variable = name.toUpperCase().replaceAll("-", "_");
    const value = variables
      ? variables.get(/^content-(type|length)$/.test(name) ? variable : `HTTP_${variable}`)
      : request.header(name);
    // A script gets the address as REMOTE_ADDR, but Vary can name only a header.
    return ABOUT_ADDRESS.test(name) ? `${request.peer.remoteAddress} ${value ?? ""}` : value;
  };
}

export function selectorOf(call: ScriptContext, maker: ContentHandler): Selector {
  const { request, target, settings } = call;
  const { localAddress, localPort } = request.peer;
  let lookup: HeaderLookup | undefined;
  return {
    key: originOf(request) + request.original.target,
    source: [localAddress, localPort, request.authority, request.target, maker.name, target.entry.realPath].join("\0"),
    settings,
    header: (name) => (lookup ??= headersAsSent(call, maker))(name),
  };
}

/** The path and query of a URL reference, unless it is of another origin. */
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
