/** Helpers for both Basic and Digest authentication. */

import { HttpError, Offence } from "../../http/http_errors.ts";
import { type ByteString, toBuffer, toText } from "../../platform/byte_string.ts";
import { builtin } from "../../platform/runtime.ts";
import type { DigestAlgorithm } from "./password_file.ts";

/** Constant-time comparison. The one in `@std` needs buffers, which cost more to allocate than a request does. */
export function isSameSecret(given: ByteString, known: ByteString): boolean {
  let difference = given.length ^ known.length;
  for (let i = 0; i < given.length; i++) difference |= given.charCodeAt(i) ^ known.charCodeAt(i % known.length);
  return difference === 0;
}

export function hexDigest(algorithm: DigestAlgorithm, ...parts: ByteString[]): string {
  const hash = builtin("node:crypto").createHash(algorithm === "MD5" ? "md5" : "sha256");
  return hash.update(toBuffer(parts.join(":"))).digest("hex");
}

export function quoted(text: ByteString): ByteString {
  // deno-lint-ignore no-control-regex -- a realm may come from a file or a directory's name.
  return `"${text.replace(/[\x00-\x1f\x7f]/g, "?").replace(/["\\]/g, "\\$&")}"`;
}

export function unauthorised(challenges: readonly ByteString[], reason = ""): HttpError {
  const headers = challenges.map((challenge) => ["WWW-Authenticate", challenge] as const);
  return reason ? new Offence("password", 401, reason, headers) : new HttpError(401, "", headers);
}

export function wrongPassword(user: ByteString, file: string): string {
  return `a wrong password or an unknown user, ${JSON.stringify(toText(user.slice(0, 64)))}, for ${file}`;
}
