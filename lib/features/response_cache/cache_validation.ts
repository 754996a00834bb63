/** Conditional requests to and from the response cache (RFC 9111 section 4.3). */

import { ifNoneMatch } from "../../http/entity_tags.ts";
import { parseHttpDate } from "../../http/dates.ts";
import { findHeader, type Header, type Reply } from "../../http/reply.ts";
import type { HttpRequest } from "../../http/request.ts";
import type { ByteString } from "../../platform/byte_string.ts";

const CONDITIONS = [["etag", "if-none-match"], ["last-modified", "if-modified-since"]] as const;
/** These describe the stored bytes, which a 304 does not change. */
const NOT_UPDATED = /^(etag|content-(encoding|length|md5|range))$/i;
const NOT_IN_304 = /^content-(type|encoding|language|md5|range)$/i;

export function hasValidator({ status, headers }: Reply): boolean {
  return status === 200 && CONDITIONS.some(([validator]) => findHeader(headers, validator) !== undefined);
}

/** The request headers for revalidation: the stored response's validators replace the client's conditions. */
export function validationHeaders({ fields }: HttpRequest, stored: Reply): Map<string, ByteString> {
  const headers = new Map(fields);
  for (const [validator, condition] of CONDITIONS) {
    const value = findHeader(stored.headers, validator);
    if (value === undefined) headers.delete(condition);
    else headers.set(condition, value);
  }
  return headers;
}

/** The stored response, updated with the headers of a 304. Undefined if the 304 has a different ETag. */
export function freshened(stored: Reply, { headers, date }: Reply): Reply | undefined {
  const [ours, theirs] = [stored.headers, headers].map((list) => findHeader(list, "etag")?.replace(/^W\//, ""));
  if (ours !== undefined && theirs !== undefined && ours !== theirs) return undefined;
  const updates = headers.filter(([name]) => !NOT_UPDATED.test(name));
  const replaced = new Set(updates.map(([name]) => name.toLowerCase()));
  const kept: Header[] = stored.headers.filter(([name]) => !replaced.has(name.toLowerCase()));
  return { ...stored, date, headers: [...kept, ...updates] };
}

function clientHas(request: HttpRequest, { headers, date }: Reply): boolean {
  const tags = request.header("if-none-match");
  if (tags !== undefined) return tags === "*" || !ifNoneMatch(tags, findHeader(headers, "etag"));
  const since = request.header("if-modified-since");
  if (since === undefined) return false;
  const modified = parseHttpDate(findHeader(headers, "last-modified") ?? date ?? "");
  return (modified ?? Infinity) <= (parseHttpDate(since) ?? -Infinity);
}

/** The stored response, or a 304 if the client has it already. */
export function answerFrom(stored: Reply, request: HttpRequest): Reply {
  if (stored.status !== 200 || !clientHas(request, stored)) return stored;
  return { status: 304, date: stored.date, headers: stored.headers.filter(([name]) => !NOT_IN_304.test(name)) };
}
