/**
 * HTTP requests and responses. This file is the interface between the server and the protocol engines in `h1/` and
 * `h2/`, which parse requests, enforce limits and timeouts, and write responses.
 */

import type { OffenceKind } from "./http_errors.ts";
import type { Reply } from "./reply.ts";
import type { HttpRequest } from "./request.ts";

/** Sizes are in bytes, and times in seconds. */
export interface HttpLimits {
  readonly maxRequestLine: number;
  readonly maxHeadSize: number;
  readonly maxHeaderFields: number;
  readonly maxStreams: number;
  readonly maxResets: number;
  readonly headTimeout: number;
  readonly idleTimeout: number;
  readonly bodyTimeout: number;
  readonly sendTimeout: number;
  /** In bytes a second. 0 disables it. */
  readonly minRate: number;
}

/** What the HTTP engine needs to know about a client's IP address. */
export interface ClientGate {
  /** The key under which the address's connections are counted, or undefined if it is exempt. */
  clientAt(address: string): string | undefined;
  isBanned(client: string): boolean;
  /** Whether its connections start with the PROXY protocol. */
  usesProxyProtocol(address: string): boolean;
  /** Records a violation that closes the connection without a response. */
  recordViolation(address: string, kind: OffenceKind): void;
}

/** The interface through which the HTTP engine calls the server. */
export interface HttpService {
  readonly limits: HttpLimits;
  readonly gate: ClientGate;
  /** Returns a promise only when it has to wait. */
  respond(request: HttpRequest): Reply | Promise<Reply>;
  /** The error response when the engine refuses a request or `respond` throws. The request may be incomplete. */
  refuse(request: HttpRequest, error: unknown): Reply;
  /** Called once for each request, after its response has been sent or aborted by `error`. */
  finished(request: HttpRequest, status: number, bodyBytes: number, error?: unknown): void;
}
