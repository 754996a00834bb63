import { parseHttpDate } from "../../http/dates.ts";
import { ifMatch, ifNoneMatch } from "../../http/entity_tags.ts";
import type { HttpRequest } from "../../http/request.ts";

export interface Validators {
  readonly etag: string;
  /** In milliseconds, and a whole second. */
  readonly lastModified: number;
  readonly lastModifiedText?: string;
}

/** The status that a request's preconditions call for, in the order of RFC 9110 section 13.2.2; nothing to go on. */
export function checkConditions(request: HttpRequest, file: Validators): 304 | 412 | undefined {
  const match = request.header("if-match");
  if (match === undefined ? file.lastModified > dateIn(request, "if-unmodified-since") : !ifMatch(match, file.etag)) {
    return 412;
  }
  const noneMatch = request.header("if-none-match");
  if (noneMatch !== undefined) return noneMatch === file.etag || !ifNoneMatch(noneMatch, file.etag) ? 304 : undefined;
  const since = request.header("if-modified-since");
  if (since === undefined) return undefined;
  // A browser sends back the very text that it was given.
  return since === file.lastModifiedText || file.lastModified <= dateIn(request, "if-modified-since") ? 304 : undefined;
}

/** Whether the client's copy, if it names one in If-Range, is the one that we have. */
export function rangeApplies(request: HttpRequest, { etag, lastModified }: Validators): boolean {
  const validator = request.header("if-range");
  return validator === undefined || validator === etag || parseHttpDate(validator) === lastModified;
}

/** NaN, with which every comparison is false, for a date that is absent or invalid: both are to be ignored. */
function dateIn(request: HttpRequest, name: string): number {
  const value = request.header(name);
  return value === undefined ? NaN : parseHttpDate(value) ?? NaN;
}
