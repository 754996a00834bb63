/** Verifies and creates .htpasswd hashes. Hashing yields about every 0.2 ms, so that other requests can run. */

import { Buffer } from "node:buffer";
import { timingSafeEqual } from "@std/crypto/timing-safe-equal";
import { type Steps, unpaced } from "../../base/pacer.ts";
import { createBcrypt, parseBcrypt } from "./bcrypt.ts";
import { parseDesCrypt } from "./des_crypt.ts";
import { digest } from "./digest_crypt.ts";
import { parseMd5Crypt } from "./md5_crypt.ts";
import { parseShaCrypt } from "./sha_crypt.ts";

/** A stored hash. Several passwords can be verified against it concurrently. */
interface PasswordHash {
  /** Equal for hashes that cost the same to check, e.g. "bcrypt/10". */
  readonly cost: string;
  /** A password with a NUL or of more than 255 bytes is refused without any work. */
  verify(password: Uint8Array): Steps<boolean>;
}

/** A parsed hash: its stored checksum, and the function that computes a password's checksum. */
export interface ParsedHash {
  readonly cost: string;
  readonly checksum: string;
  compute(password: Uint8Array): Steps<string>;
}

/** The limit of htpasswd. It also bounds SHA crypt, whose work grows with the square of the length. */
const MAX_PASSWORD_BYTES = 255;

/**
 * Reads the hash of an .htpasswd line: bcrypt, `$apr1$`, `$1$`, `$5$`, `$6$`, `{SHA}` or DES crypt. Gives `undefined`
 * for any other kind, plain text included, and for a hash that is malformed or too costly to check.
 *
 * @example
 * ```ts
 * const hash = parseHash("{SHA}5en6G6MezRroT3XKqkdPOmY/BfQ=");
 * function* admits(password: Uint8Array): Steps<boolean> {
 *   return hash !== undefined && (yield* hash.verify(password));
 * }
 * ```
 */
export function parseHash(text: string): PasswordHash | undefined {
  const parsed = parseBcrypt(text) ?? parseMd5Crypt(text) ?? parseShaCrypt(text) ?? parseSha1(text) ??
    parseDesCrypt(text);
  if (parsed === undefined) return undefined;
  return {
    cost: parsed.cost,
    *verify(password: Uint8Array): Steps<boolean> {
      if (password.length > MAX_PASSWORD_BYTES || password.includes(0)) return false;
      const checksum = yield* parsed.compute(password);
      return timingSafeEqual(Buffer.from(checksum), Buffer.from(parsed.checksum));
    },
  };
}

/**
 * Makes a `$2y$` bcrypt hash with a random salt, blocking the thread meanwhile. Each step of `cost` doubles the time.
 *
 * @throws {RangeError} If the password has a NUL or more than 72 bytes, or the cost is not from 4 to 17.
 * @example
 * ```ts
 * const line = `alice:${hashPassword(new TextEncoder().encode("secret"))}`;
 * ```
 */
export function hashPassword(password: Uint8Array, cost: number = 10): string {
  return unpaced(createBcrypt(password, cost));
}

const SHA1_FORMAT = /^\{SHA\}([A-Za-z0-9+/]{27}=)$/;

/** Reads `{SHA}CHECKSUM`: one unsalted SHA-1, in ordinary base 64. */
function parseSha1(text: string): ParsedHash | undefined {
  const match = SHA1_FORMAT.exec(text);
  if (match === null) return undefined;
  return { cost: "sha1", checksum: match[1], compute: sha1 };
}

// deno-lint-ignore require-yield -- it is over in microseconds
function* sha1(password: Uint8Array): Steps<string> {
  return digest("sha1", [password]).toString("base64");
}
