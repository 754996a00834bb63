/** What the pipeline expects of a feature that rewrites URLs. */

import type { Target } from "../fs/path_resolver.ts";
import type { HttpRequest } from "../http/request.ts";
import type { ByteString } from "../platform/byte_string.ts";

export interface Redirection {
  readonly status: number;
  readonly location: ByteString;
}

/** Either the request to serve, which is the same one if no rule changed it, or where to send the client. */
export type RewriteResult = HttpRequest | Redirection;
/** What is at a URL. */
export type Probe = (url: ByteString) => Target["kind"] | "backend";
export type Rewrite = (request: HttpRequest, probe: Probe, options?: RewriteOptions) => RewriteResult;

/** What a caller may know of a rule. */
export interface RewriteRule {
  /** `none` only decides which rule is tried next. */
  readonly action: "divert" | "deny" | "none";
  /** Whether it depends on a header or on the query. */
  readonly isConditional: boolean;
  /** The path that it rewrites to, with its variables still in it; or empty. */
  readonly to: string;
  /** Whether the title matches a path, whatever the conditions say. The match is charged to the request. */
  covers(url: ByteString, request?: HttpRequest): boolean;
}

export interface RewriteOptions {
  /** Is told of each rule that matches, with its result in words. */
  readonly onMatch?: (rule: RewriteRule, describe: () => string) => void;
  /** Is asked about each rule before it is tried. */
  readonly skips?: (rule: RewriteRule) => boolean;
}
