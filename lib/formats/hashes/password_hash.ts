import { Buffer } from "node:buffer";
import { timingSafeEqual } from "@std/crypto/timing-safe-equal";
import { createBcrypt, parseBcrypt } from "./bcrypt.ts";
import { parseDesCrypt } from "./des_crypt.ts";
import { parseMd5Crypt } from "./md5_crypt.ts";
import { parseSha1 } from "./sha1.ts";
import { parseShaCrypt } from "./sha_crypt.ts";
import { finish, type Work } from "./work.ts";

export type { Work };

/** A stored hash that passwords can be checked against, several at a time. */
export interface PasswordHash {
  /** Equal for hashes that cost the same to check, e.g. "bcrypt/10". */
  readonly cost: string;
  /** A password with a NUL or of more than 255 bytes is refused without any work. */
  verify(password: Uint8Array): Work<boolean>;
}

/** The most that htpasswd takes. It also bounds SHA crypt, whose work grows with the square of the length. */
const MAX_PASSWORD_BYTES = 255;

/**
 * Reads the hash of an .htpasswd line: bcrypt, `$apr1$`, `$1$`, `$5$`, `$6$`, `{SHA}` or DES crypt. Gives `undefined`
 * for any other kind, plain text included, and for a hash that is malformed or too costly to check.
 *
 * @example
 * ```ts
 * const hash = parseHash("{SHA}5en6G6MezRroT3XKqkdPOmY/BfQ=");
 * function* admits(password: Uint8Array): Work<boolean> {
 *   return hash !== undefined && (yield* hash.verify(password));
 * }
 * ```
 */
export function parseHash(text: string): PasswordHash | undefined {
  const recipe = parseBcrypt(text) ?? parseMd5Crypt(text) ?? parseShaCrypt(text) ?? parseSha1(text) ??
    parseDesCrypt(text);
  if (recipe === undefined) return undefined;
  return {
    cost: recipe.cost,
    *verify(password: Uint8Array): Work<boolean> {
      if (password.length > MAX_PASSWORD_BYTES || password.includes(0)) return false;
      const checksum = yield* recipe.compute(password);
      return timingSafeEqual(Buffer.from(checksum), Buffer.from(recipe.checksum));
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
  return finish(createBcrypt(password, cost));
}
