import type { Settings } from "../../config/core_settings.ts";
import { findHeader, type Header, type Reply } from "../../http/reply.ts";
import { asFallback } from "../../http/reply_head.ts";
import type { HttpRequest } from "../../http/request.ts";
import { parseField } from "../../http/field_syntax.ts";
import { toByteString } from "../../platform/byte_string.ts";

/** With `*`, browsers never let another site read a reply to a request that carried the user's credentials. */
const CORS: readonly Header[] = [["Access-Control-Allow-Origin", "*"], ["Access-Control-Expose-Headers", "*"]];

const HARDENED: readonly Header[] = [
  ["Server", ""],
  ["X-Content-Type-Options", "nosniff"],
  asFallback(["X-Frame-Options", "SAMEORIGIN"]),
  asFallback(["Referrer-Policy", "same-origin"]),
];

/** The headers of every reply. One from the settings takes the place of ours of the same name. */
export function commonHeaders({ header, cors, harden }: Settings): readonly Header[] {
  const given = header.map((line) => parseField(toByteString(line))!);

  const ours: Header[] = [...harden ? HARDENED : [["Server", "tavi"] as const], ...cors ? CORS : []];
  return [
    ...ours.filter(([name]) => findHeader(given, name) === undefined),
    ...given,
  ];
}

/** HSTS binds a whole host, so it is sent only where `require-tls` holds for one. */
export function withStrictTransport(
  headers: readonly Header[],
  { requireTls, hstsMaxAge }: Settings,
): readonly Header[] {
  const name = "Strict-Transport-Security";
  if (!requireTls || hstsMaxAge === null || findHeader(headers, name) !== undefined) return headers;
  return [...headers, [name, `max-age=${Math.floor(hstsMaxAge)}`]];
}

/** The answer to a browser that asks whether another site's page may send a request; nothing for other requests. */
export function corsPreflight(request: HttpRequest): Reply | undefined {
  if (request.method !== "OPTIONS" || request.header("access-control-request-method") === undefined) return undefined;
  return {
    status: 204,
    headers: [
      ["Access-Control-Allow-Methods", "GET, HEAD, POST, OPTIONS"],
      ["Access-Control-Allow-Headers", "*, Authorization"],
      ["Access-Control-Max-Age", "86400"],
    ],
  };
}
