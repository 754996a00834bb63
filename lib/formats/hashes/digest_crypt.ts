/** What the crypt(3) schemes share, mostly the steps that SHA crypt inherited from MD5 crypt. */

import { Buffer } from "node:buffer";
import type { Steps } from "../../base/pacer.ts";

/** The base-64 digits of crypt(3), in order of value. bcrypt orders the same digits differently. */
export const CRYPT_ALPHABET = "./0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";

export type DigestName = "md5" | "sha1" | "sha256" | "sha512";

/** The digest of the concatenated parts. */
export function digest(name: DigestName, parts: readonly Uint8Array[]): Buffer {
  // An import would cost idle memory in every server, with or without passwords.
  return process.getBuiltinModule("node:crypto").hash(name, Buffer.concat(parts), "buffer");
}

/** Byte positions in a digest. Each group is encoded as one number, with the high byte first. */
export type ByteGroups = readonly (readonly number[])[];

interface Stretching {
  readonly password: Uint8Array;
  readonly salt: Uint8Array;
  readonly rounds: number;
}

const ROUNDS_PER_YIELD = 50;
const NOTHING = new Uint8Array();

/** Key stretching: each round hashes the last result with a mix of password and salt that depends on the round. */
export function* stretch(name: DigestName, seed: Uint8Array, input: Stretching): Steps<Uint8Array> {
  const { password, salt, rounds } = input;
  let result = seed;
  for (let round = 0; round < rounds; round++) {
    if (round % ROUNDS_PER_YIELD === 0) yield;
    const [first, last] = round % 2 === 0 ? [result, password] : [password, result];
    result = digest(name, [first, round % 3 === 0 ? NOTHING : salt, round % 7 === 0 ? NOTHING : password, last]);
  }
  return result;
}

/** The bytes, repeated or cut to the length. */
export function repeatTo(length: number, bytes: Uint8Array): Uint8Array {
  // Deno throws on an empty fill value, even for a length of 0.
  return length === 0 ? NOTHING : Buffer.alloc(length, bytes);
}

/** One part for each binary digit of the number, lowest first. Zero has no digits. */
export function spellInBinary(number: number, parts: { zero: Uint8Array; one: Uint8Array }): Uint8Array[] {
  const spelling = [];
  for (let rest = number; rest > 0; rest >>= 1) spelling.push(rest & 1 ? parts.one : parts.zero);
  return spelling;
}

/** Writes each group as a number in base 64, lowest digit first. */
export function encodeChecksum(bytes: Uint8Array, groups: ByteGroups): string {
  let text = "";
  for (const group of groups) {
    const number = group.reduce((high, position) => high << 8 | bytes[position], 0);
    for (let shift = 0; shift < 8 * group.length; shift += 6) text += CRYPT_ALPHABET[number >> shift & 63];
  }
  return text;
}
