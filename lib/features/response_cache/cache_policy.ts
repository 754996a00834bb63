/** What a response's headers allow a shared cache to do, by RFC 9111. */

import { headerValues } from "../../gateway/reply_parser.ts";
import { parseHttpDate } from "../../http/dates.ts";
import { listMembers } from "../../http/field_syntax.ts";
import { findHeader, type Header, type Reply } from "../../http/reply.ts";

const STORABLE = [200, 203, 301, 308, 404, 410];
const MAX_HIAWATHA_SECONDS = 3600;
/** Section 1.2.2. */
const MAX_SECONDS = 2 ** 31;
/** A quoted argument may contain commas, and text that looks like a directive. */
const DIRECTIVE = /([^\s,=]+)(?:=(?:"((?:[^"\\]|\\.)*)"?|([^,]*)))?/g;

function deltaSeconds(text: string): number | undefined {
  return /^\d+$/.test(text) ? Math.min(Number(text), MAX_SECONDS) : undefined;
}

/** The request headers that select among the responses for one URL, in lower case. */
export function varyOf(headers: readonly Header[]): string[] {
  return [...new Set(headerValues(headers, "vary").flatMap(listMembers))];
}

/** A directive that forbids storing counts even inside quotes, which may have been left open by mistake. */
function isStorable({ status, headers, verbatimHead }: Reply): boolean {
  const directives = headerValues(headers, "cache-control").flatMap(listMembers);
  return STORABLE.includes(status) && !verbatimHead && findHeader(headers, "set-cookie") === undefined &&
    !directives.some((directive) => /^(private|no-store|no-cache)/.test(directive)) && !varyOf(headers).includes("*");
}

/** The freshness lifetime in milliseconds (section 4.2.1), or 0 if the response may not be stored. */
export function freshnessLifetime(reply: Reply, receivedAt: number): number {
  if (!isStorable(reply)) return 0;
  const { headers, date } = reply;
  const hiawatha = findHeader(headers, "x-hiawatha-cache");
  if (hiawatha !== undefined) return 1000 * Math.min(Number(hiawatha) || 0, MAX_HIAWATHA_SECONDS);
  const directives = headerValues(headers, "cache-control")
    .flatMap((line) => [...line.toLowerCase().matchAll(DIRECTIVE)]);
  const given = directives.find(([, name]) => name === "s-maxage") ?? directives.find(([, name]) => name === "max-age");
  if (given) return 1000 * (deltaSeconds((given[2] ?? given[3] ?? "").trim()) ?? 0);
  const expires = parseHttpDate(findHeader(headers, "expires") ?? "");
  return expires === undefined ? 0 : Math.max(0, expires - (parseHttpDate(date ?? "") ?? receivedAt));
}

/** The first member of a list counts (section 5.1). A malformed or repeated Age makes the response stale. */
function ageValue(headers: readonly Header[]): number {
  const lines = headerValues(headers, "age");
  if (lines.length === 0) return 0;
  const [first = "", ...others] = listMembers(lines[0]);
  return (lines.length > 1 || others.includes(first) ? undefined : deltaSeconds(first)) ?? MAX_SECONDS;
}

/** The response's age on arrival, in milliseconds (section 4.2.3). `delay` is how long the backend took. */
export function initialAge({ headers, date }: Reply, receivedAt: number, delay: number): number {
  const apparentAge = receivedAt - (parseHttpDate(date ?? "") ?? receivedAt);
  return Math.max(apparentAge, 1000 * ageValue(headers) + delay);
}
