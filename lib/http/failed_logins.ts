import { type HttpError, Offence } from "./http_errors.ts";

/** The passwords of one request that were wrong, by the file that they were checked against. */
export class FailedLogins {
  private readonly refusals = new Map<object, HttpError>();
  private isReported = false;

  /** One request may meet the same password file for thousands of names. */
  known(file: object): HttpError | undefined {
    return this.refusals.get(file);
  }

  add(file: object, refusal: HttpError): void {
    this.refusals.set(file, refusal);
  }

  noteReported(refusal: HttpError): void {
    this.isReported ||= refusal instanceof Offence && refusal.kind === "password";
  }

  /** A failure that has not counted against the client yet. A password that another file accepted is no guess. */
  unreported({ user }: { readonly user: string | undefined }): HttpError | undefined {
    return this.isReported || user !== undefined ? undefined : this.refusals.values().next().value;
  }
}
