import type { Reply } from "./reply.ts";
import type { HttpRequest } from "./request.ts";

/** Sizes are in bytes, and times in seconds. */
export interface Limits {
  readonly maxRequestLine: number;
  readonly maxHeadSize: number;
  readonly maxHeaderFields: number;
  readonly maxStreams: number;
  readonly maxResets: number;
  readonly headTimeout: number;
  readonly idleTimeout: number;
  readonly bodyTimeout: number;
  readonly sendTimeout: number;
}

/** All that the engine knows of what it serves. */
export interface Service {
  readonly limits: Limits;
  /** Answers without a promise wherever it can. */
  respond(request: HttpRequest): Reply | Promise<Reply>;
  /** The reply to a request that the engine refused, or that `respond` threw on. The request may be incomplete. */
  refuse(request: HttpRequest, error: unknown): Reply;
  /** Called once a request, when its reply has been sent or cut short by `error`. */
  finished(request: HttpRequest, status: number, bodyBytes: number, error?: unknown): void;
}
