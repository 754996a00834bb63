/** Digest authentication, RFC 7616, with `qop=auth`. */

import type { HttpRequest } from "../../http/request.ts";
import { type ByteString, toByteString, toText } from "../../platform/byte_string.ts";
import { decodeEscapes } from "../../routing/url_path.ts";
import { hexDigest, isSameSecret, quoted, unauthorised, wrongPassword } from "./credentials.ts";
import type { NonceIssuer } from "./nonces.ts";
import type { DigestAlgorithm, PasswordFile } from "./password_file.ts";

const ALGORITHMS: readonly DigestAlgorithm[] = ["SHA-256", "MD5"];
const PARAMETER = /[ \t,]*([\w*-]+)[ \t]*=[ \t]*(?:"((?:[^"\\]|\\.)*)"|([^ \t,"]*))/gy;

/** A request may be checked several times, as for two password files or a local redirect. That is not a replay. */
const counted = new WeakSet<HttpRequest>();

export function parseDigest(header: ByteString): Map<string, ByteString> {
  const text = /^digest /i.test(header) ? header.slice("digest ".length) : "";
  const pairs = [...text.matchAll(PARAMETER)];
  return new Map(
    pairs.map(([, name, inQuotes, bare]) => [name.toLowerCase(), bare ?? inQuotes.replace(/\\(.)/g, "$1")]),
  );
}

/** The file's most common algorithm comes first, because a client uses the first one that it supports. */
function challenges(file: PasswordFile, realm: ByteString, nonces: NonceIssuer, stale: boolean): ByteString[] {
  const counts = file.realms.get(realm)!;
  const nonce = nonces.issue();
  const offered = ALGORITHMS.filter((algorithm) => counts[algorithm] > 0).sort((a, b) => counts[b] - counts[a]);
  return offered.map((algorithm) =>
    `Digest realm=${quoted(realm)}, qop="auth", algorithm=${algorithm}, nonce="${nonce}", charset=UTF-8` +
    (stale ? ", stale=true" : "")
  );
}

/** Returns the user name, or throws a 401. The realm is part of each hash, so it must be one that the file has. */
export function checkDigest(
  { original }: HttpRequest,
  file: PasswordFile,
  wantedRealm: ByteString,
  nonces: NonceIssuer,
): ByteString {
  const realm = file.realms.has(wantedRealm) ? wantedRealm : file.realms.keys().next().value!;
  const parameters = parseDigest(original.header("authorization") ?? "");
  const given = (name: string): ByteString => parameters.get(name) ?? "";
  if (parameters.size === 0) throw unauthorised(challenges(file, realm, nonces, false));

  const user = toByteString(
    toText(given("username") || decodeEscapes(given("username*").replace(/^utf-8'[^']*'/i, ""))),
  );
  const algorithm = given("algorithm").toUpperCase() === "SHA-256" ? "SHA-256" : "MD5";
  const entry = file.digest.get(user)?.find((entry) => entry.realm === realm && entry.algorithm === algorithm);
  const requestHash = hexDigest(algorithm, original.method, given("uri"));
  const [nonce, count] = [given("nonce"), given("nc")];
  const expected = hexDigest(algorithm, entry?.secret ?? "", nonce, count, given("cnonce"), "auth", requestHash);
  const isValid = given("uri").replace(/^https?:\/\/[^/]*/i, "") === original.target &&
    /^[\da-f]{8}$/i.test(count);
  if (!isSameSecret(given("response").toLowerCase(), expected) || !entry || !isValid) {
    throw unauthorised(challenges(file, realm, nonces, false), wrongPassword(user, file.path));
  }
  if (!counted.has(original) && !nonces.use(nonce, parseInt(count, 16))) {
    throw unauthorised(challenges(file, realm, nonces, true));
  }
  counted.add(original);
  return user;
}
