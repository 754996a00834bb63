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
  /** In bytes a second; 0 for none. */
  readonly minRate: number;
}

/** What the engine asks about an address. */
export interface ClientGate {
  /** The name under which its connections are counted; nothing if it is exempt. */
  clientAt(address: string): string | undefined;
  isBanned(client: string): boolean;
  /** Whether its connections start with the PROXY protocol. */
  usesProxyProtocol(address: string): boolean;
  /** For what ends a connection without a reply. */
  recordViolation(address: string, kind: OffenceKind): void;
}

/** All that the engine knows of what it serves. */
export interface HttpService {
  readonly limits: HttpLimits;
  readonly gate: ClientGate;
  /** Answers without a promise wherever it can. */
  respond(request: HttpRequest): Reply | Promise<Reply>;
  /** The reply to a request that the engine refused, or that `respond` threw on. The request may be incomplete. */
  refuse(request: HttpRequest, error: unknown): Reply;
  /** Called once a request, when its reply has been sent or cut short by `error`. */
  finished(request: HttpRequest, status: number, bodyBytes: number, error?: unknown): void;
}
