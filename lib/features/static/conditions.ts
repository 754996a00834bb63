/** Conditional requests: If-Match, If-None-Match, If-Modified-Since, If-Unmodified-Since and If-Range. */

import { parseHttpDate } from "../../http/dates.ts";
import { ifMatch, ifNoneMatch } from "../../http/entity_tags.ts";
import type { HttpRequest } from "../../http/request.ts";

export interface Validators {
  readonly etag: string;
  /** In milliseconds, rounded down to a whole second. */
  readonly lastModified: number;
  readonly lastModifiedText?: string;
}

/** Evaluates preconditions in the order of RFC 9110 section 13.2.2. Undefined means that the request proceeds. */
export function checkConditions(request: HttpRequest, file: Validators): 304 | 412 | undefined {
  const match = request.header("if-match");
  if (match === undefined ? file.lastModified > dateIn(request, "if-unmodified-since") : !ifMatch(match, file.etag)) {
    return 412;
  }
  const noneMatch = request.header("if-none-match");
  if (noneMatch !== undefined) return noneMatch === file.etag || !ifNoneMatch(noneMatch, file.etag) ? 304 : undefined;
  const since = request.header("if-modified-since");
  if (since === undefined) return undefined;
  // Browsers send Last-Modified back unchanged, so comparing the text avoids parsing.
  return since === file.lastModifiedText || file.lastModified <= dateIn(request, "if-modified-since") ? 304 : undefined;
}

/** Whether If-Range is absent or matches the current file. */
export function rangeApplies(request: HttpRequest, { etag, lastModified }: Validators): boolean {
  const validator = request.header("if-range");
  return validator === undefined || validator === etag || parseHttpDate(validator) === lastModified;
}

/** Returns NaN for a missing or invalid date. Every comparison with NaN is false, so the header is ignored. */
function dateIn(request: HttpRequest, name: string): number {
  const value = request.header(name);
  return value === undefined ? NaN : parseHttpDate(value) ?? NaN;
}
