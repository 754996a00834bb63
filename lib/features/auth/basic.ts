/** Basic authentication, RFC 7617. */

import type { MaybeAsync } from "../../base/maybe_async.ts";
import type { HttpRequest } from "../../http/request.ts";
import { type ByteString, ownCopy, toBuffer, toByteString, toText } from "../../platform/byte_string.ts";
import { clientOf } from "../../ip/clients.ts";
import { hexDigest, isSameSecret, quoted, unauthorised, wrongPassword } from "./credentials.ts";
import { parseHash, type Work } from "../../formats/hashes/password_hash.ts";
import type { PasswordFile } from "./password_file.ts";
import type { WorkQueue } from "./work_queue.ts";

const CREDENTIALS = /^basic +([A-Za-z\d+/]{2,1400}=?=?)$/i;

/** `user:password`, or nothing. */
function credentialsOf(field: ByteString): ByteString | undefined {
  const encoded = CREDENTIALS.exec(field)?.[1];
  try {
    return encoded && atob(encoded);
  } catch {
    // Not Base64 after all.
    return undefined;
  }
}

/** Gives the user's name, or throws the challenge. */
export function checkBasic(
  request: HttpRequest,
  file: PasswordFile,
  realm: ByteString,
  queue: WorkQueue,
): MaybeAsync<ByteString> {
  const field = request.header("authorization") ?? "";
  if (file.lastLogin && isSameSecret(field, file.lastLogin.field)) return file.lastLogin.user;
  const credentials = credentialsOf(field) ?? "";
  const colon = credentials.indexOf(":");
  // An old client sends the name in Latin-1.
  const user = toByteString(toText(credentials.slice(0, colon)));
  if (colon > 0 && isVerified(file, user, credentials)) {
    file.lastLogin = { field: ownCopy(field), user };
    return user;
  }
  const challenge = [`Basic realm=${quoted(realm)}, charset="UTF-8"`];
  if (colon < 1) throw unauthorised(challenge);
  return queue.run(clientOf(request.peer.remoteAddress), verify(request, file, user, credentials)).then((objection) => {
    if (objection !== undefined) throw unauthorised(challenge, objection);
    file.verified.set(ownCopy(user), credentials);
    return user;
  });
}

function isVerified(file: PasswordFile, user: ByteString, credentials: ByteString): boolean {
  return isSameSecret(credentials, file.verified.get(user) ?? "\0");
}

/** Gives nothing for a right password, and else the reason for the log. */
function* verify(
  request: HttpRequest,
  file: PasswordFile,
  user: ByteString,
  credentials: ByteString,
): Work<string | undefined> {
  // A page's requests come together, and wait together for the first to be checked.
  if (isVerified(file, user, credentials)) return undefined;
  if (request.original.abandoned) return "";
  const password = credentials.slice(credentials.indexOf(":") + 1);
  const entry = file.basic.get(user);
  const hash = entry && parseHash(entry.hash);
  const matches = yield* (hash ?? parseHash(decoyFor(user, file)))?.verify(toBuffer(password)) ?? [];
  if (entry && !hash) return `${entry.origin}: an unknown kind of hash; set the password anew with tavi --htpasswd`;
  const right = hash
    ? matches
    : file.digest.get(user)?.some(({ algorithm, realm, secret }) =>
      isSameSecret(hexDigest(algorithm, user, realm, password), secret)
    );
  return right ? undefined : wrongPassword(user, file.path);
}

/** An unknown user costs as much as a known one: the same name always borrows the same user's hash. */
function decoyFor(user: ByteString, { basic }: PasswordFile): string {
  const entries = [...basic.values()];
  if (entries.length === 0) return "";
  return entries[parseInt(hexDigest("SHA-256", entries[0].hash, user).slice(0, 8), 16) % entries.length].hash;
}
