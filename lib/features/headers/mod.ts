/** Headers for every response: those of the settings, Server, HSTS and CORS. */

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
    hstsMaxAge: setting(
      optional(duration(0, 2 ** 31)),
      180 * 86400,
      "With require-tls: how long browsers are to remember it",
    ),
  }),
  ...topic("Files", "location", {
    header: setting(list(header), [], "Add a header to every reply"),
    cors: setting(flag, false, "Let pages of any other site read the files"),
  }),
};

export type HeaderSettings = ValuesOf<typeof HEADER_SETTINGS>;

/** With `*`, browsers never let another site read a reply to a request that carried the user's credentials. */
const CORS: readonly Header[] = [["Access-Control-Allow-Origin", "*"], ["Access-Control-Expose-Headers", "*"]];

const HARDENED: readonly Header[] = [
  ["Server", ""],
  ["X-Content-Type-Options", "nosniff"],
  asFallback(["X-Frame-Options", "SAMEORIGIN"]),
  asFallback(["Referrer-Policy", "same-origin"]),
];

/** The headers of every reply. One from the settings takes the place of ours of the same name. */
function commonHeaders({ header, cors, harden }: CoreSettings & HeaderSettings): readonly Header[] {
  const given = header.map((line) => parseField(toByteString(line))!);

  const ours: Header[] = [...harden ? HARDENED : [["Server", "tavi"] as const], ...cors ? CORS : []];
  return [
    ...ours.filter(([name]) => findHeader(given, name) === undefined),
    ...given,
  ];
}

/** HSTS binds a whole host, so it is sent only where `require-tls` holds for one. */
function withStrictTransport(
  headers: readonly Header[],
  { requireTls, hstsMaxAge }: CoreSettings & HeaderSettings,
): readonly Header[] {
  const name = "Strict-Transport-Security";
  if (!requireTls || hstsMaxAge === null || findHeader(headers, name) !== undefined) return headers;
  return [...headers, [name, `max-age=${Math.floor(hstsMaxAge)}`]];
}

/** The answer to a browser that asks whether another site's page may send a request; nothing for other requests. */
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
    const ofHost = host.config.settings as CoreSettings & HeaderSettings;
    return {
      allowsFastPath: true,
      headers: (isSecure) => isSecure ? withStrictTransport(common, ofHost) : common,
      // Browsers send no credentials with a preflight.
      beforeAccess: settings.cors ? ({ request }) => corsPreflight(request) : undefined,
    };
  },
};
