/** Sets of bytes, from and to the syntax of regular expressions. */

import { BoundedMap } from "../../base/bounded_map.ts";
import type { ByteSet } from "./regex_tree.ts";

const ALL_BYTES = String.fromCharCode(...Array(256).keys());
const MAX_CACHED = 1000;
const cache = new BoundedMap<string, ByteSet>(MAX_CACHED);

/** The bytes that one character, escape or class matches. RegExp decides, so case folding and escapes agree with it. */
export function byteSetOf(atom: string, flags: string): ByteSet {
  const key = `${flags}/${atom}`;
  let set = cache.get(key);
  if (!set) {
    cache.set(key, set = new Uint8Array(256));
    for (const byte of ALL_BYTES.match(new RegExp(atom, `g${flags}`)) ?? []) set[byte.charCodeAt(0)] = 1;
  }
  return set;
}

/** Formats the set as a character class that needs no flags. */
export function formatByteSet(set: ByteSet): string {
  const escaped = (byte: number): string => `\\x${byte.toString(16).padStart(2, "0")}`;
  let ranges = "";
  for (let start = set.indexOf(1), end; start >= 0; start = set.indexOf(1, end)) {
    for (end = start; set[end] === 1;) end++;
    ranges += `${escaped(start)}-${escaped(end - 1)}`;
  }
  return `[${ranges}]`;
}
