/** What the pipeline expects of a feature that rewrites URLs. */

import type { Target } from "../fs/path_resolver.ts";
import type { HttpRequest } from "../http/request.ts";
import type { ByteString } from "../platform/byte_string.ts";

export interface Redirection {
  readonly status: number;
  readonly location: ByteString;
}

/** The request to serve, or a redirect. If no rule changed the request, it is the same object. */
export type RewriteResult = HttpRequest | Redirection;
/** Tells what a URL resolves to. */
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
  /** Whether the rule's pattern matches a path, ignoring its conditions. The match uses the request's budget. */
  covers(url: ByteString, request?: HttpRequest): boolean;
}

export interface RewriteOptions {
  /** Called for each rule that matches. `describe` gives the text for `--explain`. */
  readonly onMatch?: (rule: RewriteRule, describe: () => string) => void;
  /** Called before each rule is tried. */
  readonly skips?: (rule: RewriteRule) => boolean;
}
