import type { Steps } from "../../base/pacer.ts";
import { piWords } from "./pi.ts";

/** The subkeys, then four S-boxes of 256 words. One flat array avoids indirection in the inner loop. */
export type Blowfish = Int32Array;

const SUBKEYS = 18;
const BOX_0 = SUBKEYS;
const BOX_1 = BOX_0 + 256;
const BOX_2 = BOX_1 + 256;
const BOX_3 = BOX_2 + 256;
const STATE_WORDS = BOX_3 + 256;

let initialState: Int32Array | undefined;

/** The state before any key. It consists of the digits of pi, which are computed on first use. */
export function* createBlowfish(): Steps<Blowfish> {
  initialState ??= yield* piWords(STATE_WORDS);
  return initialState.slice();
}

/** One big-endian word for each subkey, from the bytes repeated or cut to fit. */
export function keyWords(bytes: Uint8Array): Int32Array {
  const words = new Int32Array(SUBKEYS);
  for (let at = 0; at < 4 * SUBKEYS; at++) words[at >> 2] = words[at >> 2] << 8 | bytes[at % bytes.length];
  return words;
}

/**
 * Mixes the key into the subkeys, then overwrites the whole state with a chain of encryptions.
 * bcrypt's addition to Blowfish is the salt, whose first four words are mixed into that chain in turn.
 */
export function expandKey(state: Blowfish, key: Int32Array, salt?: Int32Array): void {
  for (let at = 0; at < SUBKEYS; at++) state[at] ^= key[at];
  let left = 0;
  let right = 0;
  for (let at = 0; at < STATE_WORDS; at += 2) {
    if (salt !== undefined) {
      left ^= salt[at % 4];
      right ^= salt[at % 4 + 1];
    }
    encrypt(state, left, right, state, at);
    left = state[at];
    right = state[at + 1];
  }
}

/** Encrypts one block into `output[at]` and `output[at + 1]`, which avoids allocating a pair. */
export function encrypt(state: Blowfish, left: number, right: number, output: Int32Array, at: number): void {
  left ^= state[0];
  for (let round = 1; round <= 16; round += 2) {
    right ^= state[round] ^ scramble(state, left);
    left ^= state[round + 1] ^ scramble(state, right);
  }
  output[at] = right ^ state[17];
  output[at + 1] = left;
}

function scramble(state: Blowfish, word: number): number {
  const sum = state[BOX_0 + (word >>> 24)] + state[BOX_1 + (word >>> 16 & 255)];
  return (sum ^ state[BOX_2 + (word >>> 8 & 255)]) + state[BOX_3 + (word & 255)] | 0;
}
