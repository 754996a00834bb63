/** The If header of RFC 4918 section 10.4: any one of its lists must hold, and in that list every condition. */

import { HttpError } from "../../http/errors.ts";

export interface Condition {
  readonly not: boolean;
  readonly kind: "token" | "etag";
  readonly value: string;
}

export interface ConditionList {
  /** The URL that it is about; without one, the request's. */
  readonly resource: string | undefined;
  readonly conditions: readonly Condition[];
}

const PART = /\s*(?:<([^<>]*)>|\(((?:\s*(?:not\s*)?(?:<[^<>]*>|\[[^\[\]]*\]))+)\s*\))/giy;
const CONDITION = /(not\s*)?(?:<([^<>]*)>|\[([^\[\]]*)\])/gi;
const MAX_LISTS = 64;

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
  return lists;
}
