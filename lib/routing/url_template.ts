/** URLs with `$names` in them, for redirects and rewrites. */

import { ConfigError, suggestion } from "../config/config_errors.ts";
import type { HttpRequest } from "../http/request.ts";
import { type ByteString, toByteString } from "../platform/byte_string.ts";
import { serverNameOf } from "./host_name.ts";
import { encodePath, encodeUnsafe } from "./url_path.ts";

export interface TemplateVariables {
  readonly request: HttpRequest;
  /** What a pattern's wildcards or groups took, decoded; first the whole match. */
  readonly captures?: readonly (ByteString | undefined)[];
  readonly status?: number;
}

const VARIABLES: Readonly<Record<string, (facts: TemplateVariables) => ByteString>> = {
  scheme: ({ request }) => request.peer.tls ? "https" : "http",
  host: ({ request }) => serverNameOf(request),
  request_uri: ({ request }) => request.path,
  args: ({ request }) => request.search,
  query: ({ request }) => request.search.slice(1),
  escaped_uri: ({ request }) => encodePath(request.path),
  escaped_query: ({ request }) => encodePath(request.search.slice(1)),
  status: ({ status }) => String(status ?? ""),
};

/** A capture is encoded again, so that it stays one piece of text wherever it is put. */
export function urlTemplate(
  template: string,
  origin: string | undefined,
  captureCount: number = 0,
  encode: (capture: ByteString) => string = encodePath,
): (facts: TemplateVariables) => ByteString {
  const parts = toByteString(template).split(/\$(\d|[a-z_]+|\$)/).map(
    (part, index): (facts: TemplateVariables) => ByteString => {
      if (index % 2 === 0 || part === "$") return () => part;
      if (Number(part) > captureCount) throw new ConfigError(origin, `no wildcard or group gives a value to $${part}`);
      if (/\d/.test(part)) return ({ captures }) => encode(captures?.[Number(part)] ?? "");
      if (Object.hasOwn(VARIABLES, part)) return VARIABLES[part];
      throw new ConfigError(origin, `unknown variable $${part}${suggestion(part, Object.keys(VARIABLES))}`);
    },
  );
  return (facts) => {
    const url = encodeUnsafe(parts.map((part) => part(facts)).join(""));
    // What the client sent must not turn a path into another host's address.
    return template.startsWith("//") ? url : url.replace(/^\/+/, "/");
  };
}
