import { Buffer } from "node:buffer";
import type { Steps } from "../../base/pacer.ts";
import { type ByteGroups, digest, encodeChecksum, repeatTo, spellInBinary, stretch } from "./digest_crypt.ts";
import type { ParsedHash } from "./password_hash.ts";

/** A salt is printable ASCII other than `$`. */
const FORMAT = /^(\$(?:1|apr1)\$)([ -#%-~]{0,8})\$([./0-9A-Za-z]{22})$/;
const ROUNDS = 1000;
const GROUPS: ByteGroups = [[0, 6, 12], [1, 7, 13], [2, 8, 14], [3, 9, 15], [4, 10, 5], [11]];

/** Reads `$1$SALT$CHECKSUM` and Apache's `$apr1$SALT$CHECKSUM`, which differ only in the prefix that they digest. */
export function parseMd5Crypt(text: string): ParsedHash | undefined {
  const match = FORMAT.exec(text);
  if (match === null) return undefined;
  const [, prefix, salt, checksum] = match;
  return {
    cost: "md5-crypt",
    checksum,
    compute: (password: Uint8Array): Steps<string> => md5Crypt(password, Buffer.from(prefix), Buffer.from(salt)),
  };
}

function* md5Crypt(password: Uint8Array, prefix: Uint8Array, salt: Uint8Array): Steps<string> {
  const alternate = digest("md5", [password, salt, password]);
  const seed = digest("md5", [
    password,
    prefix,
    salt,
    repeatTo(password.length, alternate),
    ...spellInBinary(password.length, { zero: password.subarray(0, 1), one: Uint8Array.of(0) }),
  ]);
  const result = yield* stretch("md5", seed, { password, salt, rounds: ROUNDS });
  return encodeChecksum(result, GROUPS);
}
