/** The If header (RFC 4918 section 10.4). It is true if all conditions in any one of its lists are true. */

import { HttpError } from "../../http/http_errors.ts";

export interface Condition {
  readonly not: boolean;
  readonly kind: "token" | "etag";
  readonly value: string;
}

export interface ConditionList {
  /** The URL that the list applies to. The default is the request URL. */
  readonly resource: string | undefined;
  readonly conditions: readonly Condition[];
}

const PART = /\s*(?:<([^<>]*)>|\(((?:\s*(?:not\s*)?(?:<[^<>]*>|\[[^\[\]]*\]))+)\s*\))/giy;
const CONDITION = /(not\s*)?(?:<([^<>]*)>|\[([^\[\]]*)\])/gi;
const MAX_LISTS = 64;
/** The limit for all lists together. Each condition may be compared with every lock. */
const MAX_CONDITIONS = 256;

export function parseIf(header: string): ConditionList[] {
  const parts = [...header.matchAll(PART)];
  const lists: ConditionList[] = [];
  let resource: string | undefined;
  for (const [, tag, list] of parts) {
    if (tag !== undefined) resource = tag;
    else {
      const conditions = [...list.matchAll(CONDITION)].map(([, not, token, etag]): Condition => ({
        not: not !== undefined,
        kind: token === undefined ? "etag" : "token",
        value: token ?? etag.trim(),
      }));
      lists.push({ resource, conditions });
    }
  }
  const isWhole = parts.reduce((length, [text]) => length + text.length, 0) === header.length;
  if (!isWhole || lists.length === 0 || lists.length > MAX_LISTS) throw new HttpError(400, "a malformed If header");
  if (lists.reduce((count, { conditions }) => count + conditions.length, 0) > MAX_CONDITIONS) {
    throw new HttpError(400, `an If header with more than ${MAX_CONDITIONS} conditions`);
  }
  return lists;
}
