/** Basic authentication, RFC 7617. */

import type { MaybeAsync } from "../../base/maybe_async.ts";
import type { Steps } from "../../base/pacer.ts";
import { parseHash } from "../../formats/hashes/password_hash.ts";
import type { HttpRequest } from "../../http/request.ts";
import { clientOf } from "../../ip/clients.ts";
import { type ByteString, ownCopy, toBuffer, toByteString, toText } from "../../platform/byte_string.ts";
import { hexDigest, isSameSecret, quoted, unauthorised, wrongPassword } from "./credentials.ts";
import type { PasswordFile } from "./password_file.ts";
import type { WorkQueue } from "./work_queue.ts";

const CREDENTIALS = /^basic +([A-Za-z\d+/]{2,1400}=?=?)$/i;

/** Decodes an Authorization header to `user:password`. */
function credentialsOf(header: ByteString): ByteString | undefined {
  const encoded = CREDENTIALS.exec(header)?.[1];
  try {
    return encoded && atob(encoded);
  } catch {
    // Invalid Base64.
    return undefined;
  }
}

/** Returns the user name, or throws a 401 with the challenge. */
export function checkBasic(
  request: HttpRequest,
  file: PasswordFile,
  realm: ByteString,
  queue: WorkQueue,
): MaybeAsync<ByteString> {
  const header = request.header("authorization") ?? "";
  if (file.lastLogin && isSameSecret(header, file.lastLogin.header)) return file.lastLogin.user;
  const credentials = credentialsOf(header) ?? "";
  const colon = credentials.indexOf(":");
  // Old clients send the name in Latin-1.
  const user = toByteString(toText(credentials.slice(0, colon)));
  if (colon > 0 && isVerified(file, user, credentials)) {
    file.lastLogin = { header: ownCopy(header), user };
    return user;
  }
  const challenge = [`Basic realm=${quoted(realm)}, charset="UTF-8"`];
  if (colon < 1) throw unauthorised(challenge);
  return queue.run(clientOf(request.peer.remoteAddress), verify(request, file, user, credentials)).then((reason) => {
    if (reason !== undefined) throw unauthorised(challenge, reason);
    file.verified.set(ownCopy(user), credentials);
    return user;
  });
}

function isVerified(file: PasswordFile, user: ByteString, credentials: ByteString): boolean {
  return isSameSecret(credentials, file.verified.get(user) ?? "\0");
}

/** Returns the reason for the log, or undefined if the password is correct. */
function* verify(
  request: HttpRequest,
  file: PasswordFile,
  user: ByteString,
  credentials: ByteString,
): Steps<string | undefined> {
  // Parallel requests queue up with the same credentials. Only the first needs the hash.
  if (isVerified(file, user, credentials)) return undefined;
  if (request.original.abandoned) return "";
  const password = credentials.slice(credentials.indexOf(":") + 1);
  const entry = file.basic.get(user);
  const hash = entry && parseHash(entry.hash);
  const matches = yield* (hash ?? parseHash(decoyFor(user, file)))?.verify(toBuffer(password)) ?? [];
  if (entry && !hash) return `${entry.origin}: an unknown kind of hash; set the password again with tavi --htpasswd`;
  const isCorrect = hash
    ? matches
    : file.digest.get(user)?.some(({ algorithm, realm, secret }) =>
      isSameSecret(hexDigest(algorithm, user, realm, password), secret)
    );
  return isCorrect ? undefined : wrongPassword(user, file.path);
}

/** Picks a real user's hash, always the same for a name, so that timing does not reveal which users exist. */
function decoyFor(user: ByteString, { basic }: PasswordFile): string {
  const entries = [...basic.values()];
  if (entries.length === 0) return "";
  return entries[parseInt(hexDigest("SHA-256", entries[0].hash, user).slice(0, 8), 16) % entries.length].hash;
}
