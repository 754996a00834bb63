import { type HttpError, Offence } from "./http_errors.ts";

/** The failed password checks of one request, keyed by password file. */
export class FailedLogins {
  private readonly failures = new Map<object, HttpError>();
  private isReported = false;

  /** Returns the cached failure. One request may check the same password file for thousands of paths. */
  known(file: object): HttpError | undefined {
    return this.failures.get(file);
  }

  add(file: object, failure: HttpError): void {
    this.failures.set(file, failure);
  }

  noteReported(failure: HttpError): void {
    this.isReported ||= failure instanceof Offence && failure.kind === "password";
  }

  /** A failure not yet counted against the client. A password that another file accepted does not count. */
  unreported({ user }: { readonly user: string | undefined }): HttpError | undefined {
    return this.isReported || user !== undefined ? undefined : this.failures.values().next().value;
  }
}
