/** What a response's headers allow a shared cache to do, by RFC 9111. */

import { parseHttpDate } from "../../http/dates.ts";
import { findHeader, type Header, isSameName, type Reply } from "../../http/reply.ts";
import { listMembers } from "../../http/field_syntax.ts";

const STORABLE = [200, 203, 301, 308, 404, 410];
const MAX_HIAWATHA_SECONDS = 3600;
/** Section 1.2.2. */
const MAX_SECONDS = 2 ** 31;
/** A quoted argument may hold commas, and text that looks like a directive. */
const DIRECTIVE = /([^\s,=]+)(?:=(?:"((?:[^"\\]|\\.)*)"?|([^,]*)))?/g;

function valuesOf(headers: readonly Header[], wanted: string): string[] {
  return headers.filter(([name]) => isSameName(name, wanted)).map(([, value]) => value);
}

function deltaSeconds(text: string): number | undefined {
  return /^\d+$/.test(text) ? Math.min(Number(text), MAX_SECONDS) : undefined;
}

/** The request headers that select among the responses for one URL, in lower case. */
export function varyOf(headers: readonly Header[]): string[] {
  return [...new Set(valuesOf(headers, "vary").flatMap(listMembers))];
}

/** A directive that forbids storing counts even inside quotes, which may have been left open by mistake. */
function isStorable({ status, headers, verbatimHead }: Reply): boolean {
  const directives = valuesOf(headers, "cache-control").flatMap(listMembers);
  return STORABLE.includes(status) && !verbatimHead && findHeader(headers, "set-cookie") === undefined &&
    !directives.some((directive) => /^(private|no-store|no-cache)/.test(directive)) && !varyOf(headers).includes("*");
}

/** For how many milliseconds a response is fresh (section 4.2.1); 0 if it may not be stored. */
export function freshnessLifetime(reply: Reply, receivedAt: number): number {
  if (!isStorable(reply)) return 0;
  const { headers, date } = reply;
  const hiawatha = findHeader(headers, "x-hiawatha-cache");
  if (hiawatha !== undefined) return 1000 * Math.min(Number(hiawatha) || 0, MAX_HIAWATHA_SECONDS);
  const directives = valuesOf(headers, "cache-control").flatMap((line) => [...line.toLowerCase().matchAll(DIRECTIVE)]);
  const given = directives.find(([, name]) => name === "s-maxage") ?? directives.find(([, name]) => name === "max-age");
  if (given) return 1000 * (deltaSeconds((given[2] ?? given[3] ?? "").trim()) ?? 0);
  const expires = parseHttpDate(findHeader(headers, "expires") ?? "");
  return expires === undefined ? 0 : Math.max(0, expires - (parseHttpDate(date ?? "") ?? receivedAt));
}

/** The first member of a list counts (section 5.1). A malformed or repeated Age makes the response stale. */
function ageValue(headers: readonly Header[]): number {
  const lines = valuesOf(headers, "age");
  if (lines.length === 0) return 0;
  const [first = "", ...others] = listMembers(lines[0]);
  return (lines.length > 1 || others.includes(first) ? undefined : deltaSeconds(first)) ?? MAX_SECONDS;
}

/** How many milliseconds old a response is on arrival (section 4.2.3). `delay` is how long the backend took. */
export function initialAge({ headers, date }: Reply, receivedAt: number, delay: number): number {
  const apparentAge = receivedAt - (parseHttpDate(date ?? "") ?? receivedAt);
  return Math.max(apparentAge, 1000 * ageValue(headers) + delay);
}
