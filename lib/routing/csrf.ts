/** Protection against cross-site request forgery. */

import { HttpError } from "../http/http_errors.ts";
import type { HttpRequest } from "../http/request.ts";
import { plainAuthority } from "./host_name.ts";

/** Browsers send these headers, and a page cannot forge them. Other clients send neither, and pass. */
export function isSameSite(request: HttpRequest): boolean {
  const [site, origin] = [request.header("sec-fetch-site"), request.header("origin")];
  return site === undefined
    ? origin === undefined || plainAuthority(origin.split("://")[1] ?? "null") === plainAuthority(request.authority)
    : site === "same-origin" || site === "none";
}

export function checkSameSite(request: HttpRequest): void {
  if (!isSameSite(request)) throw new HttpError(403, "a request from another site's page");
}
