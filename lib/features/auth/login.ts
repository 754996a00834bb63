/** Who a client is, by a password file of either scheme, and whether the settings name that user. */

import { ConfigError } from "../../config/config_errors.ts";
import type { Config } from "../../config/layer.ts";
import type { Settings } from "../../config/core_settings.ts";
import { HttpError, Offence } from "../../http/http_errors.ts";
import { FailedLogins } from "../../http/failed_logins.ts";
import { type MaybeAsync, orElse } from "../../base/maybe_async.ts";
import type { HttpRequest } from "../../http/request.ts";
import { type ByteString, toByteString, toText } from "../../platform/byte_string.ts";
import { checkBasic } from "./basic.ts";
import { checkDigest } from "./digest.ts";
import type { NonceIssuer } from "./nonces.ts";
import { parseGroups, PasswordFile } from "./password_file.ts";
import { RuleFormat } from "../../fs/rule_files.ts";
import type { WorkQueue } from "./work_queue.ts";

const DEFAULT_REALM = "Restricted";

export const PASSWORDS = new RuleFormat("passwords", (text, path) => new PasswordFile(text, path));
const GROUPS = new RuleFormat("groups", parseGroups);

/** What all logins of a server share. */
export interface LoginResources {
  readonly passwordChecks: WorkQueue;
  readonly nonces: NonceIssuer;
  ruleFile<T>(format: RuleFormat<T>, path: string, origin: string | undefined): () => T;
}

export function realmOf({ realm }: Settings): ByteString {
  return toByteString(realm || DEFAULT_REALM);
}

/** Gives the user's name, or throws the challenge. */
export function logIn(
  request: HttpRequest,
  file: PasswordFile,
  realm: ByteString,
  shared: LoginResources,
): MaybeAsync<ByteString> {
  const { original } = request;
  const known = original.logins?.known(file);
  if (known) throw known;
  const check = (): MaybeAsync<ByteString> =>
    file.scheme === "Digest"
      ? checkDigest(request, file, realm, shared.nonces)
      : checkBasic(request, file, realm, shared.passwordChecks);
  return orElse(check, (error) => {
    if (error instanceof Offence) (original.logins ??= new FailedLogins()).add(file, error);
    throw error;
  });
}

/** Throws unless a user is among those that two settings name. Nothing if they name none. */
export function membership(
  { settings, origins }: Config,
  purpose: "require" | "write",
  shared: LoginResources,
): ((user: ByteString) => void) | undefined {
  const [users, groups] = [settings[`${purpose}User`], settings[`${purpose}Group`]];
  const file = settings.groupFile ? shared.ruleFile(GROUPS, settings.groupFile, origins.groupFile) : undefined;
  if (groups.length > 0 && !file) {
    throw new ConfigError(origins[`${purpose}Group`], `${purpose}-group needs a group-file`);
  }
  if (users.length + groups.length === 0) return undefined;
  return (user) => {
    if (users.includes(toText(user)) || groups.some((group) => file!().get(group)?.has(user))) return;
    throw new HttpError(403, `the user "${toText(user)}" is not among ${[...groups, ...users].join(", ")}`);
  };
}
