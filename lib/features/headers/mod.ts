/** Adds headers to every response: custom headers, Server, HSTS, CORS and those of `harden`. */

import type { CoreSettings } from "../../config/core_settings.ts";
import { setting, topic, type ValuesOf } from "../../config/table.ts";
import { duration, flag, header, list, optional } from "../../config/values.ts";
import { parseField } from "../../http/field_syntax.ts";
import { findHeader, type Header, type Reply } from "../../http/reply.ts";
import { asFallback } from "../../http/reply_head.ts";
import type { HttpRequest } from "../../http/request.ts";
import type { Feature } from "../../pipeline/feature.ts";
import { toByteString } from "../../platform/byte_string.ts";

const HEADER_SETTINGS = {
  ...topic("TLS", "host", {
    hstsMaxAge: setting(optional(duration(0, 2 ** 31)), 180 * 86400, "With require-tls: max-age of the HSTS header"),
  }),
  ...topic("Files", "location", {
    header: setting(list(header), [], "Add a header to every response"),
    cors: setting(flag, false, "Allow cross-origin requests (CORS) from any site"),
  }),
};

export type HeaderSettings = ValuesOf<typeof HEADER_SETTINGS>;

/** With `*`, browsers never let another site read the response to a request with credentials. */
const CORS: readonly Header[] = [["Access-Control-Allow-Origin", "*"], ["Access-Control-Expose-Headers", "*"]];

const HARDENED: readonly Header[] = [
  ["Server", ""],
  ["X-Content-Type-Options", "nosniff"],
  asFallback(["X-Frame-Options", "SAMEORIGIN"]),
  asFallback(["Referrer-Policy", "same-origin"]),
];

/** A configured header replaces the built-in one of the same name. */
function commonHeaders({ header, cors, harden }: CoreSettings & HeaderSettings): readonly Header[] {
  const configured = header.map((line) => parseField(toByteString(line))!);
  const builtIn: Header[] = [...harden ? HARDENED : [["Server", "tavi"] as const], ...cors ? CORS : []];
  return [...builtIn.filter(([name]) => findHeader(configured, name) === undefined), ...configured];
}

/** HSTS applies to a whole host, so it is sent only if `require-tls` is set for the host. */
function withStrictTransport(
  headers: readonly Header[],
  { requireTls, hstsMaxAge }: CoreSettings & HeaderSettings,
): readonly Header[] {
  const name = "Strict-Transport-Security";
  if (!requireTls || hstsMaxAge === null || findHeader(headers, name) !== undefined) return headers;
  return [...headers, [name, `max-age=${Math.floor(hstsMaxAge)}`]];
}

/** The response to a CORS preflight request, or undefined for any other request. */
function corsPreflight(request: HttpRequest): Reply | undefined {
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

export const headers: Feature<typeof HEADER_SETTINGS> = {
  settings: HEADER_SETTINGS,
  compile({ settings }, _context, { host }) {
    const common = commonHeaders(settings);
    const hostSettings = host.config.settings as CoreSettings & HeaderSettings;
    return {
      allowsFastPath: true,
      headers: (isSecure) => isSecure ? withStrictTransport(common, hostSettings) : common,
      // Browsers send no credentials with a preflight.
      beforeAccess: settings.cors ? ({ request }) => corsPreflight(request) : undefined,
    };
  },
};
