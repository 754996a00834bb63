/** If-Match and If-None-Match. The versions in `@std/http` take quadratic time on a long run of spaces. */

import { trimmed } from "./field_syntax.ts";

function tagsIn(header: string): string[] {
  return header.split(",").map((tag) => trimmed(tag));
}

function withoutWeakMark(tag: string): string {
  return tag.startsWith("W/") ? tag.slice(2) : tag;
}

/** Evaluates If-Match, by strong comparison. A missing resource has no ETag. */
export function ifMatch(header: string, etag: string | undefined): boolean {
  return etag !== undefined && !etag.startsWith("W/") && (header === "*" || tagsIn(header).includes(etag));
}

/** Evaluates If-None-Match, by weak comparison. */
export function ifNoneMatch(header: string | undefined, etag: string | undefined): boolean {
  if (header === undefined || etag === undefined) return true;
  return header !== "*" && !tagsIn(header).map(withoutWeakMark).includes(withoutWeakMark(etag));
}
