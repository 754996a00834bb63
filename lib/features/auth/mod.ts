/** HTTP Basic and Digest authentication: the `password-file` setting, and .htpasswd files. */

import { andThen, inOrder, type MaybeAsync } from "../../base/maybe_async.ts";
import { ConfigError } from "../../config/config_errors.ts";
import { isInherited, isOnAnywhere } from "../../config/layer.ts";
import type { Entry } from "../../fs/entry.ts";
import { hasNoRuleFile, isAtTop, ruleFilesFor } from "../../fs/rule_files.ts";
import { HttpError } from "../../http/http_errors.ts";
import type { HttpRequest } from "../../http/request.ts";
import { decidingRule } from "../../ip/addresses.ts";
import type { Feature, Finding } from "../../pipeline/feature.ts";
import type { Name } from "../../pipeline/names.ts";
import { addressRules } from "../ip_filter/address_lists.ts";
import { logIn, membership, PASSWORDS, realmOf } from "./login.ts";
import { NONCES, shareNonces } from "./nonces.ts";
import type { PasswordFile } from "./password_file.ts";
import { AUTH_SETTINGS } from "./settings.ts";

const HTPASSWD = ".htpasswd";

export const auth: Feature<typeof AUTH_SETTINGS> = {
  settings: AUTH_SETTINGS,
  share: shareNonces,
  load: ({ settings }, { process }) => ({
    commit: () => process.use(NONCES).lifetimeMs = settings.nonceLifetime * 1000,
  }),
  compile(config, context, { host }) {
    const { settings, origins } = config;
    const { passwordFile, requireUser, requireGroup, globalPasswd } = settings;
    const configured = passwordFile ? context.ruleFile(PASSWORDS, passwordFile, origins.passwordFile) : undefined;
    const waiver = addressRules(settings.passwordWaiver, origins.passwordWaiver);
    const checkMember = membership(config, context, { users: requireUser, groups: requireGroup, key: "requireGroup" });
    const realm = realmOf(settings);
    if (waiver && !isOnAnywhere(config, "passwordFile")) {
      throw new ConfigError(origins.passwordWaiver, "password-waiver needs a password-file");
    }

    const isOpen = ({ target }: Name): boolean => !configured && !checkMember && hasNoRuleFile(target, HTPASSWD);
    const filesOf = ({ target, site }: Name): readonly Entry[] =>
      globalPasswd && configured ? [] : ruleFilesFor(target, site.top, HTPASSWD, globalPasswd);
    const passwordFiles = (name: Name): PasswordFile[] => {
      const found = filesOf(name).map((file) => PASSWORDS.read(file, context.roots));
      return configured ? [configured(), ...found] : found;
    };

    function check(request: HttpRequest, name: Name): MaybeAsync<void> {
      if (isOpen(name)) return undefined;
      const files = passwordFiles(name);
      if (files.length === 0 && checkMember) {
        const origin = origins.requireGroup ?? origins.requireUser;
        throw new HttpError(403, `${origin}: users or groups are required, but no password file applies`);
      }
      const isWaived = configured && waiver && decidingRule(waiver.rules, request.peer.remoteAddress)?.allows;
      return inOrder(
        isWaived ? files.slice(1) : files,
        (file) =>
          andThen(logIn(request, file, realm, context.process), (user) => {
            request.user = request.original.user = user;
            checkMember?.(user);
          }),
      );
    }

    function* explain(name: Name): Iterable<Finding> {
      for (const file of passwordFiles(name)) {
        const origin = file === configured?.() ? ` (${origins.passwordFile})` : "";
        yield ["password", `${file.scheme}, from ${file.path}${origin}`];
      }
      for (const { text, origin } of configured && waiver?.rules || []) yield ["waiver", `${text} (${origin})`];
      if (requireUser.length > 0) yield ["users", `${requireUser.join(", ")} (${origins.requireUser})`];
      if (requireGroup.length > 0) yield ["groups", `${requireGroup.join(", ")} (${origins.requireGroup})`];
    }

    const isSiteWide = (name: Name): boolean =>
      isInherited(AUTH_SETTINGS, config, host.config) && filesOf(name).every((file) => isAtTop(file, name.site.top));
    return { allowsFastPath: isOpen, access: { check, isSiteWide, explain } };
  },
};
