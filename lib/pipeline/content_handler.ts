/** A content handler produces a response: from a file, a directory listing, a script or a backend. */

import type { MaybeAsync } from "../base/maybe_async.ts";
import type { CoreSettings } from "../config/core_settings.ts";
import type { Target } from "../fs/path_resolver.ts";
import type { Header, Reply } from "../http/reply.ts";
import type { HttpRequest } from "../http/request.ts";
import type { ByteString } from "../platform/byte_string.ts";
import type { Site } from "../routing/hosts.ts";
import type { CompiledLocation } from "./compiled_location.ts";
import type { Route } from "./route.ts";

/** One request, as its handler sees it. `S` names the features' settings that the handler reads. */
export interface HandlerContext<S = unknown> {
  readonly request: HttpRequest;
  /** The request's path, decoded and normalised. */
  readonly url: ByteString;
  readonly target: Target;
  readonly settings: CoreSettings & S;
  readonly documentRoot: ByteString;
  readonly route: Route;
  /** The error's status, if the handler runs as an error page. */
  readonly errorStatus?: number;
  /** Looks up another URL of the site for the same client, under all of that URL's rules. */
  subrequest(url: ByteString): Promise<Subrequest<S>>;
}

export interface Subrequest<S = unknown> {
  readonly call: HandlerContext<S>;
  /** The script or backend, if there is one. */
  readonly handler: ContentHandler | undefined;
  /** Its response, never compressed or partial. */
  fetch(): Promise<Reply>;
}

export interface LocalRedirect {
  readonly localRedirect: ByteString;
}

/** `undefined` passes the request to the next handler. */
export type HandlerResult = Reply | LocalRedirect | undefined;

export interface ContentHandler<S = unknown> {
  /** What `--explain` calls it. */
  readonly name: string;
  /** For features that have to recognise it, such as `script` or `backend`. */
  readonly kind?: string;
  /** The pattern that chose it, and where that was set. */
  readonly rule?: string;
  /** Whether the site's own code produces the response. */
  readonly isDynamic?: boolean;
  /** Whether that code runs inside the server. */
  readonly runsInProcess?: boolean;
  run(call: HandlerContext<S>): MaybeAsync<HandlerResult>;
  /** Replaces `name` in `--explain`, if the description depends on the request. */
  describe?(route: Route): string;
  /** Like `run`, for a static file that is the same for every client. The fast path calls it without a route. */
  serveFile?(request: HttpRequest, target: Target, site: Site<CompiledLocation>, route?: Route): MaybeAsync<Reply>;
  /** The request headers that a proxy sends upstream. */
  forwardedHeaders?(call: HandlerContext<S>): readonly Header[];
}

/** Marks a handler as dynamic, and records the pattern that selects it. */
export function chosenBy(handler: ContentHandler, pattern: string, origin = "the default"): ContentHandler {
  return { ...handler, isDynamic: true, rule: `${pattern} (${origin})` };
}
