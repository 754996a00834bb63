/** Parses Accept-Encoding. */

import { BoundedMap } from "../../base/bounded_map.ts";
import { listMembers } from "../../http/field_syntax.ts";
import { ownCopy } from "../../platform/byte_string.ts";

/** The encodings in order of preference, each with the extension of its precompressed files. */
export const SUFFIXES = { br: ".br", zstd: ".zst", gzip: ".gz" } as const;
export type Encoding = keyof typeof SUFFIXES;

/** The encodings that a client accepts, grouped by q-value, highest first. */
export type Ranking = readonly (readonly Encoding[])[];

const ENCODINGS = Object.keys(SUFFIXES) as Encoding[];
const MAX_CACHED = 32;
const rankings = new BoundedMap<string, Ranking>(MAX_CACHED);

/** Not `@std/http`: it breaks ties by the client's order, and browsers list gzip first. */
function rank(header: string): Ranking {
  const weights = new Map<string, number>();
  for (const member of listMembers(header)) {
    const [name, ...parameters] = member.split(";").map((part) => part.trim());
    const q = parameters.find((parameter) => parameter.startsWith("q="));
    weights.set(name === "x-gzip" ? "gzip" : name, q === undefined ? 1 : Number(q.slice(2)) || 0);
  }
  const weightOf = (name: string): number => weights.get(name) ?? weights.get("*") ?? 0;
  return [...new Set(ENCODINGS.map(weightOf))].filter((q) => q > 0 && q >= weightOf("identity")).sort((a, b) => b - a)
    .map((q) => ENCODINGS.filter((encoding) => weightOf(encoding) === q));
}

/** Clients send only a handful of different values, so each is parsed once. */
export function acceptedEncodings(header: string): Ranking {
  let ranking = rankings.get(header);
  if (ranking === undefined) rankings.set(ownCopy(header), ranking = rank(header));
  return ranking;
}
