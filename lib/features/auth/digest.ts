/** Digest authentication, RFC 7616, with `qop=auth`. */

import type { HttpRequest } from "../../http/request.ts";
import { type ByteString, toByteString, toText } from "../../platform/byte_string.ts";
import { decodeEscapes } from "../../routing/url_path.ts";
import { hexDigest, isSameSecret, quoted, unauthorised, wrongPassword } from "./credentials.ts";
import type { NonceIssuer } from "./nonces.ts";
import type { DigestAlgorithm, PasswordFile } from "./password_file.ts";

const ALGORITHMS: readonly DigestAlgorithm[] = ["SHA-256", "MD5"];
const PARAMETER = /[ \t,]*([\w*-]+)[ \t]*=[ \t]*(?:"((?:[^"\\]|\\.)*)"|([^ \t,"]*))/gy;

/** One request may be checked several times, as for two files or a local redirect. That is no replay. */
const counted = new WeakSet<HttpRequest>();

export function parseDigest(header: ByteString): Map<string, ByteString> {
  const text = /^digest /i.test(header) ? header.slice("digest ".length) : "";
  const pairs = [...text.matchAll(PARAMETER)];
  return new Map(
    pairs.map(([, name, inQuotes, bare]) => [name.toLowerCase(), bare ?? inQuotes.replace(/\\(.)/g, "$1")]),
  );
}

/** The commoner algorithm in the file comes first, because a client takes the first that it knows. */
function challenges(file: PasswordFile, realm: ByteString, nonces: NonceIssuer, stale: boolean): ByteString[] {
  const counts = file.realms.get(realm)!;
  const nonce = nonces.issue();
  const offered = ALGORITHMS.filter((algorithm) => counts[algorithm] > 0).sort((a, b) => counts[b] - counts[a]);
  return offered.map((algorithm) =>
    `Digest realm=${quoted(realm)}, qop="auth", algorithm=${algorithm}, nonce="${nonce}", charset=UTF-8` +
    (stale ? ", stale=true" : "")
  );
}

/** Gives the user's name, or throws the challenge. The realm is part of each hash, so it must be one of the file's. */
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
  const action = hexDigest(algorithm, original.method, given("uri"));
  const expected = hexDigest(
    algorithm,
    entry?.secret ?? "",
    given("nonce"),
    given("nc"),
    given("cnonce"),
    "auth",
    action,
  );
  const fits = given("uri").replace(/^https?:\/\/[^/]*/i, "") === original.target && /^[\da-f]{8}$/i.test(given("nc"));
  if (!isSameSecret(given("response").toLowerCase(), expected) || !entry || !fits) {
    throw unauthorised(challenges(file, realm, nonces, false), wrongPassword(user, file.path));
  }
  if (!counted.has(original) && !nonces.use(given("nonce"), parseInt(given("nc"), 16))) {
    throw unauthorised(challenges(file, realm, nonces, true));
  }
  counted.add(original);
  return user;
}
