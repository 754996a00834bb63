import type { Header } from "./reply.ts";

/** Refuses a request. The client gets the status and the headers. The reason goes only to the log. */
export class HttpError extends Error {
  constructor(readonly status: number, reason = "", readonly headers: readonly Header[] = []) {
    super(reason);
  }
}

/** A rule could not be evaluated. This fails the whole request, whereas a normal denial may only omit one file. */
export class Undecided extends HttpError {
  constructor(reason: string) {
    super(403, reason);
  }
}

/** Aborts work for a client that has disconnected. It is not logged. */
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

/** An error that counts towards a ban, of a kind that its status does not imply. */
export class Offence extends HttpError {
  constructor(readonly kind: OffenceKind, status: number, reason: string, headers: readonly Header[] = []) {
    super(status, reason, headers);
  }
}
