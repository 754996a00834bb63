import type { Header } from "./reply.ts";

/** Refuses a request. The client sees the status and the headers; the reason, when there is one, goes to the log. */
export class HttpError extends Error {
  constructor(readonly status: number, reason = "", readonly headers: readonly Header[] = []) {
    super(reason);
  }
}

/** A rule could not be evaluated. That denies the whole request, where a plain refusal would only leave a file out. */
export class Undecided extends HttpError {
  constructor(reason: string) {
    super(403, reason);
  }
}

/** Ends work for a client that is no longer there. It is nobody's fault, and is not logged. */
export class ClientGone extends Error {}

export function overloaded(reason: string, retrySeconds = 1): HttpError {
  return new HttpError(503, reason, [["Retry-After", String(retrySeconds)]]);
}

export type OffenceKind =
  | "flood"
  | "garbage"
  | "timeout"
  | "password"
  | "oversize"
  | "connections"
  | "pattern"
  | "challenge"
  | "rule"
  | "script";

/** A refusal that counts against the client in a way that its status does not tell. */
export class Offence extends HttpError {
  constructor(readonly kind: OffenceKind, status: number, reason: string, headers: readonly Header[] = []) {
    super(status, reason, headers);
  }
}
