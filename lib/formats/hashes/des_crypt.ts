import type { Steps } from "../../base/pacer.ts";
import { CRYPT_ALPHABET } from "./digest_crypt.ts";
import type { ParsedHash } from "./password_hash.ts";

import * as tables from "./des_tables.ts";

/** Zeros and ones, highest first. */
type Bits = readonly number[];

/** The last digit ends in two zero bits, which distinguishes a hash from most 13-letter plain-text passwords. */
const FORMAT = /^([./0-9A-Za-z]{2})([./0-9A-Za-z]{10}[.26AEIMQUYcgkosw])$/;
const ENCRYPTIONS = 25;

/** Reads traditional crypt(3): two digits of salt, then eleven of checksum. */
export function parseDesCrypt(text: string): ParsedHash | undefined {
  const match = FORMAT.exec(text);
  if (match === null) return undefined;
  const [, salt, checksum] = match;
  return { cost: "des-crypt", checksum, compute: (password: Uint8Array): Steps<string> => desCrypt(password, salt) };
}

function* desCrypt(password: Uint8Array, salt: string): Steps<string> {
  const roundKeys = scheduleKeys(keyFrom(password));
  const expansion = saltedExpansion(salt);
  // DES's initial permutation is left out: it does nothing to zeros, and later only undoes the final one.
  let block: Bits = new Array(64).fill(0);
  for (let count = 0; count < ENCRYPTIONS; count++) {
    yield;
    block = encrypt(block, roundKeys, expansion);
  }
  const padded = [...select(block, tables.FINAL_PERMUTATION), 0, 0];
  return sextets(padded).map((value) => CRYPT_ALPHABET[value]).join("");
}

/** Only the low seven bits of the first eight bytes count. */
function keyFrom(password: Uint8Array): Bits {
  return Array.from({ length: 8 }, (_, index) => toBits((password[index] ?? 0) << 1, 8)).flat();
}

function scheduleKeys(key: Bits): Bits[] {
  let chosen = select(key, tables.KEY_CHOICE);
  return tables.KEY_ROTATIONS.map((places) => {
    chosen = rotate(chosen.slice(0, 28), places).concat(rotate(chosen.slice(28), places));
    return select(chosen, tables.ROUND_KEY_CHOICE);
  });
}

/** Each set bit of the salt, counted from the lowest, swaps an entry of the table with the one 24 further on. */
function saltedExpansion(salt: string): number[] {
  const swaps = CRYPT_ALPHABET.indexOf(salt[0]) | CRYPT_ALPHABET.indexOf(salt[1]) << 6;
  return tables.EXPANSION.map((entry, index, table) => swaps >> index % 24 & 1 ? table[(index + 24) % 48] : entry);
}

function encrypt(block: Bits, roundKeys: readonly Bits[], expansion: readonly number[]): Bits {
  let [left, right]: Bits[] = [block.slice(0, 32), block.slice(32)];
  for (const key of roundKeys) {
    const substituted = substitute(xor(select(right, expansion), key));
    [left, right] = [right, xor(left, select(substituted, tables.ROUND_PERMUTATION))];
  }
  return right.concat(left);
}

/** Each six bits become four: the outer two name a row of their S-box, the inner four a column. */
function substitute(bits: Bits): Bits {
  return sextets(bits).flatMap((value, box) => {
    const row = (value >> 4 & 0b10) | (value & 1);
    const column = value >> 1 & 0b1111;
    return toBits(tables.S_BOXES[box][16 * row + column], 4);
  });
}

function select(bits: Bits, positions: readonly number[]): Bits {
  return positions.map((position) => bits[position - 1]);
}

function rotate(bits: Bits, places: number): Bits {
  return bits.slice(places).concat(bits.slice(0, places));
}

function xor(bits: Bits, others: Bits): Bits {
  return bits.map((bit, index) => bit ^ others[index]);
}

function toBits(value: number, width: number): Bits {
  const bits = [];
  for (let shift = width - 1; shift >= 0; shift--) bits.push(value >> shift & 1);
  return bits;
}

/** The bits, read as numbers of six bits each. */
function sextets(bits: Bits): number[] {
  const values = [];
  for (let at = 0; at < bits.length; at += 6) {
    values.push(bits.slice(at, at + 6).reduce((high, bit) => high << 1 | bit));
  }
  return values;
}
