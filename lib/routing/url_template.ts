/** URLs with `$names` in them, for redirects and rewrites. */

import { ConfigError, suggestion } from "../config/config_errors.ts";
import type { HttpRequest } from "../http/request.ts";
import { type ByteString, toByteString } from "../platform/byte_string.ts";
import { serverNameOf } from "./host_name.ts";
import { encodePath, encodeUnsafe } from "./url_path.ts";

interface TemplateVariables {
  readonly request: HttpRequest;
  /** The whole match, then what each wildcard or group captured. All are decoded. */
  readonly captures?: readonly (ByteString | undefined)[];
  readonly status?: number;
}

const VARIABLES: Readonly<Record<string, (variables: TemplateVariables) => ByteString>> = {
  scheme: ({ request }) => request.peer.tls ? "https" : "http",
  host: ({ request }) => serverNameOf(request),
  request_uri: ({ request }) => request.path,
  args: ({ request }) => request.search,
  query: ({ request }) => request.search.slice(1),
  escaped_uri: ({ request }) => encodePath(request.path),
  escaped_query: ({ request }) => encodePath(request.search.slice(1)),
  status: ({ status }) => String(status ?? ""),
};

/** Captures are percent-encoded again, so that they cannot change the URL's structure. */
export function urlTemplate(
  template: string,
  origin: string | undefined,
  captureCount: number = 0,
  encode: (capture: ByteString) => string = encodePath,
): (variables: TemplateVariables) => ByteString {
  const parts = toByteString(template).split(/\$(\d|[a-z_]+|\$)/).map(
    (part, index): (variables: TemplateVariables) => ByteString => {
      if (index % 2 === 0 || part === "$") return () => part;
      if (Number(part) > captureCount) throw new ConfigError(origin, `no wildcard or group gives a value to $${part}`);
      if (/\d/.test(part)) return ({ captures }) => encode(captures?.[Number(part)] ?? "");
      if (Object.hasOwn(VARIABLES, part)) return VARIABLES[part];
      throw new ConfigError(origin, `unknown variable $${part}${suggestion(part, Object.keys(VARIABLES))}`);
    },
  );
  return (variables) => {
    const url = encodeUnsafe(parts.map((part) => part(variables)).join(""));
    // Prevents an open redirect: the client's text must not turn a path into `//host`.
    return template.startsWith("//") ? url : url.replace(/^\/+/, "/");
  };
}
