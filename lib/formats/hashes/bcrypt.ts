import { Buffer } from "node:buffer";
import type { Steps } from "../../base/pacer.ts";
import { createBlowfish, encrypt, expandKey, keyWords } from "./blowfish.ts";
import type { ParsedHash } from "./password_hash.ts";

const FORMAT = /^\$2[aby]\$(\d\d)\$([./A-Za-z0-9]{22})([./A-Za-z0-9]{31})$/;
const MIN_COST = 4;
const MAX_COST = 17;
const MAX_PASSWORD_BYTES = 72;
const SALT_BYTES = 16;
const ROUNDS_PER_YIELD = 3;

const PLAINTEXT = "OrpheanBeholderScryDoubt";
const ENCRYPTIONS = 64;
/** The format drops the last byte of the ciphertext. */
const CHECKSUM_BYTES = 23;

const BCRYPT_ALPHABET = "./ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789";
const BASE64_ALPHABET = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";

/**
 * Reads `$2y$COST$` with 22 digits of salt and 31 of checksum. `$2a$` and `$2b$` name the same algorithm: the letters
 * mark bugs fixed in particular libraries. As in Apache, only the first 72 bytes of a password count.
 */
export function parseBcrypt(text: string): ParsedHash | undefined {
  const match = FORMAT.exec(text);
  if (match === null) return undefined;
  const [, statedCost, salt, checksum] = match;
  const cost = Number(statedCost);
  if (!isAllowedCost(cost)) return undefined;
  return {
    cost: `bcrypt/${cost}`,
    checksum,
    compute: (password: Uint8Array): Steps<string> => bcrypt(password, decode(salt), cost),
  };
}

/** Creates a `$2y$` hash with a random salt. Throws a RangeError rather than ignore part of the password. */
export function* createBcrypt(password: Uint8Array, cost: number): Steps<string> {
  if (password.includes(0)) throw new RangeError("a password cannot contain a NUL byte");
  if (password.length > MAX_PASSWORD_BYTES) {
    throw new RangeError(`the password has ${password.length} bytes; bcrypt takes at most ${MAX_PASSWORD_BYTES}`);
  }
  if (!isAllowedCost(cost)) {
    throw new RangeError(`the bcrypt cost must be a whole number from ${MIN_COST} to ${MAX_COST}, not ${cost}`);
  }
  const salt = crypto.getRandomValues(new Uint8Array(SALT_BYTES));
  const checksum = yield* bcrypt(password, salt, cost);
  return `$2y$${String(cost).padStart(2, "0")}$${encode(salt)}${checksum}`;
}

function isAllowedCost(cost: number): boolean {
  return Number.isInteger(cost) && cost >= MIN_COST && cost <= MAX_COST;
}

function* bcrypt(password: Uint8Array, salt: Uint8Array, cost: number): Steps<string> {
  // The key includes the NUL that ends a C string.
  const passwordKey = keyWords(Uint8Array.of(...password, 0));
  const saltKey = keyWords(salt);
  const state = yield* createBlowfish();
  expandKey(state, passwordKey, saltKey);
  for (let round = 0; round < 2 ** cost; round++) {
    if (round % ROUNDS_PER_YIELD === 0) yield;
    expandKey(state, passwordKey);
    expandKey(state, saltKey);
  }

  const text = keyWords(Buffer.from(PLAINTEXT)).subarray(0, PLAINTEXT.length / 4);
  for (let at = 0; at < text.length; at += 2) {
    for (let count = 0; count < ENCRYPTIONS; count++) encrypt(state, text[at], text[at + 1], text, at);
  }
  const ciphertext = Buffer.alloc(text.byteLength);
  text.forEach((word, index) => ciphertext.writeInt32BE(word, 4 * index));
  return encode(ciphertext.subarray(0, CHECKSUM_BYTES));
}

function encode(bytes: Uint8Array): string {
  return translate(Buffer.from(bytes).toString("base64").replaceAll("=", ""), BASE64_ALPHABET, BCRYPT_ALPHABET);
}

function decode(text: string): Uint8Array {
  return Buffer.from(translate(text, BCRYPT_ALPHABET, BASE64_ALPHABET), "base64");
}

function translate(text: string, from: string, to: string): string {
  return Array.from(text, (digit) => to[from.indexOf(digit)]).join("");
}
