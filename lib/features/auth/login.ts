/** Authenticates a client with Basic or Digest, and checks the required users and groups. */

import { type MaybeAsync, orElse } from "../../base/maybe_async.ts";
import { ConfigError } from "../../config/config_errors.ts";
import { type Config, settingOrigin } from "../../config/layer.ts";
import { nameOf } from "../../config/table.ts";
import { RuleFormat } from "../../fs/rule_files.ts";
import { FailedLogins } from "../../http/failed_logins.ts";
import { HttpError, Offence } from "../../http/http_errors.ts";
import type { HttpRequest } from "../../http/request.ts";
import type { FeatureContext, ProcessContext } from "../../pipeline/context.ts";
import { perProcess } from "../../pipeline/resources.ts";
import { type ByteString, toByteString, toText } from "../../platform/byte_string.ts";
import { checkBasic } from "./basic.ts";
import { checkDigest } from "./digest.ts";
import { NONCES } from "./nonces.ts";
import { parseGroups, PasswordFile } from "./password_file.ts";
import type { AuthSettings } from "./settings.ts";
import { WorkQueue } from "./work_queue.ts";

const DEFAULT_REALM = "Restricted";

export const PASSWORDS = new RuleFormat("passwords", (text, path) => new PasswordFile(text, path));
const GROUPS = new RuleFormat("groups", parseGroups);

const PASSWORD_CHECKS = perProcess(() => new WorkQueue());

export function realmOf({ realm }: AuthSettings): ByteString {
  return toByteString(realm || DEFAULT_REALM);
}

/** Returns the user name, or throws a 401 with the challenge. */
export function logIn(
  request: HttpRequest,
  file: PasswordFile,
  realm: ByteString,
  process: ProcessContext,
): MaybeAsync<ByteString> {
  const { original } = request;
  const earlierFailure = original.logins?.known(file);
  if (earlierFailure) throw earlierFailure;
  const check = (): MaybeAsync<ByteString> =>
    file.scheme === "Digest"
      ? checkDigest(request, file, realm, process.use(NONCES))
      : checkBasic(request, file, realm, process.use(PASSWORD_CHECKS));
  return orElse(check, (error) => {
    if (error instanceof Offence) (original.logins ??= new FailedLogins()).add(file, error);
    throw error;
  });
}

/** The allowed users and groups. `key` names the setting for the groups. */
export interface Members {
  readonly users: readonly string[];
  readonly groups: readonly string[];
  readonly key: string;
}

/** Returns a check that throws for a user who is not a member, or undefined if no members are configured. */
export function membership(
  config: Config<AuthSettings>,
  context: FeatureContext,
  { users, groups, key }: Members,
): ((user: ByteString) => void) | undefined {
  const { settings, origins } = config;
  const file = settings.groupFile ? context.ruleFile(GROUPS, settings.groupFile, origins.groupFile) : undefined;
  if (groups.length > 0 && !file) {
    throw new ConfigError(settingOrigin(config, key), `${nameOf(key)} needs a group-file`);
  }
  if (users.length + groups.length === 0) return undefined;
  return (user) => {
    if (users.includes(toText(user)) || groups.some((group) => file!().get(group)?.has(user))) return;
    throw new HttpError(403, `the user "${toText(user)}" is not among ${[...groups, ...users].join(", ")}`);
  };
}
