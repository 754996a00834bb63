/** Decides who may have a target: by user agent, referer, certificate, address and password, in that order. */

import { ConfigError } from "../config/config_errors.ts";
import { type Config, valuesAnywhere } from "../config/layer.ts";
import { KEYS, SETTINGS } from "../config/core_settings.ts";
import { HttpError } from "../http/http_errors.ts";
import { andThen, inOrder, type MaybeAsync } from "../base/maybe_async.ts";
import type { HttpRequest } from "../http/request.ts";
import type { ByteString } from "../platform/byte_string.ts";
import type { Target } from "../fs/path_resolver.ts";
import type { Entry } from "../fs/entry.ts";
import { withContents } from "../routing/hidden_names.ts";
import { type Matcher, pathPattern, textPattern } from "../routing/pattern.ts";
import type { Roots } from "../fs/root.ts";
import { ADDRESSES, type AddressList, addressRules, checkAddress } from "../features/ip_filter/address_lists.ts";
import { decidingRule } from "../ip/addresses.ts";
import { AUTHORITIES, type Authorities } from "../features/client_cert/authorities.ts";
import { logIn, type LoginResources, membership, PASSWORDS, realmOf } from "../features/auth/login.ts";
import { PasswordFile } from "../features/auth/password_file.ts";
import { type RefererFilter, refererFilter } from "../features/request_filter/referers.ts";
import { governingFiles, isUngoverned, topmost } from "../fs/rule_files.ts";

const HTACCESS = ".htaccess";
const HTPASSWD = ".htpasswd";
const ACCESS_FILES = [HTACCESS, HTPASSWD];
const ACCESS_KEYS = KEYS.filter((key) => SETTINGS[key].topic === "Access");

/** What all guards of a server share. */
export interface GuardResources extends LoginResources {
  readonly roots: Roots;
}

export class Guard {
  private readonly deniesAgent: Matcher | undefined;
  private readonly referers: RefererFilter | undefined;
  private readonly addresses: AddressList | undefined;
  private readonly passwords: (() => PasswordFile) | undefined;
  private readonly waiver: AddressList | undefined;
  private readonly checkMember: ReturnType<typeof membership>;
  private readonly forbids: Matcher | undefined;
  private readonly authorities: (() => Authorities) | undefined;
  private readonly realm: ByteString;
  /** Whether the settings restrict nothing themselves. */
  private readonly onlyFiles: boolean;

  constructor(private readonly config: Config, private readonly shared: GuardResources) {
    const { settings, origins } = config;
    const { userAgentDeny, access, passwordFile, passwordWaiver, forbid } = settings;

    this.deniesAgent = userAgentDeny ? textPattern(userAgentDeny.toLowerCase()) : undefined;
    this.referers = refererFilter(settings);
    this.realm = realmOf(settings);
    this.addresses = addressRules(access, origins.access);
    if (passwordFile) this.passwords = shared.ruleFile(PASSWORDS, passwordFile, origins.passwordFile);
    this.waiver = addressRules(passwordWaiver, origins.passwordWaiver);
    this.checkMember = membership(config, "require", shared);
    this.forbids = forbid ? pathPattern(withContents(forbid.toLowerCase())) : undefined;
    if (settings.clientCa) this.authorities = shared.ruleFile(AUTHORITIES, settings.clientCa, origins.clientCa);
    this.onlyFiles = !(this.authorities || this.deniesAgent || this.referers || this.addresses || this.passwords ||
      this.checkMember || this.forbids);
    if (
      origins.clientCert && !origins.clientCa &&
      (settings.clientCert === "require" || !valuesAnywhere(config, "clientCa").some(Boolean))
    ) {
      throw new ConfigError(origins.clientCert, "client-cert needs a client-ca");
    }
    if (this.waiver && !valuesAnywhere(config, "passwordFile").some(Boolean)) {
      throw new ConfigError(origins.passwordWaiver, "password-waiver needs a password-file");
    }
  }

  admitsAll(target: Target): boolean {
    return this.onlyFiles && isUngoverned(target, ACCESS_FILES);
  }

  /** Returns, perhaps later, if the request may go on. */
  check(request: HttpRequest, target: Target, site: { readonly top: Entry }): MaybeAsync<void> {
    if (this.admitsAll(target)) return undefined;
    const { top } = site;
    if (this.deniesAgent?.(request.header("user-agent")?.toLowerCase() ?? "")) {
      throw new HttpError(403, "user-agent-deny matches");
    }
    if (this.referers?.covers(target) && !this.referers.admits(request)) {
      throw new HttpError(403, "the referer is not local");
    }
    if (this.isForbidden(target)) throw new HttpError(403, `${this.config.origins.forbid}: forbid matches`);
    if (this.authorities) this.checkCertificate(request, this.authorities());
    if (this.addresses) checkAddress(request, this.addresses);
    for (const file of this.files(target, top, HTACCESS)) {
      checkAddress(request, ADDRESSES.read(file, this.shared.roots));
    }
    const files = this.files(target, top, HTPASSWD);
    if (files.length === 0 && !this.passwords) {
      if (!this.checkMember) return undefined;
      const { requireGroup, requireUser } = this.config.origins;
      throw new HttpError(403, `${requireGroup ?? requireUser}: users are named, but no password file applies`);
    }
    const isWaived = this.passwords && this.waiver &&
      decidingRule(this.waiver.rules, request.peer.remoteAddress)?.allows;
    return inOrder(this.passwordFiles(files).slice(isWaived ? 1 : 0), (file) => this.checkPassword(request, file));
  }

  private isForbidden({ url, path, home }: Target): boolean {
    return this.forbids !== undefined && [url, path, home].some((name) => this.forbids!(name.toLowerCase()));
  }

  /** Whether a target is under no rule but those that `site`, the guard of the whole site, has for its top directory. */
  addsNothingTo(site: Guard, target: Target, top: Entry): boolean {
    const isAtTop = ({ parent }: Entry): boolean =>
      parent!.root === top.root && parent!.path.length <= top.path.length;
    return this.hasSameSettings(site) && !this.isForbidden(target) && !this.referers?.covers(target) &&
      [HTACCESS, HTPASSWD].every((name) => this.files(target, top, name).every(isAtTop));
  }

  private hasSameSettings(other: Guard): boolean {
    return other === this || ACCESS_KEYS.every((key) => this.config.settings[key] === other.config.settings[key]);
  }

  /** The rules that `check` would apply, for people. */
  *explain(target: Target, top: Entry): Iterable<[topic: string, text: string]> {
    const { settings, origins } = this.config;
    if (this.deniesAgent) yield ["agents", `${settings.userAgentDeny} is refused (${origins.userAgentDeny})`];
    if (this.referers?.covers(target)) {
      yield ["referer", `must be local: ${settings.urlPattern} (${origins.urlPattern})`];
    }
    if (this.isForbidden(target)) yield ["forbid", `${settings.forbid} is refused (${origins.forbid})`];
    if (this.authorities) {
      yield ["client", `${settings.clientCert} a certificate from ${settings.clientCa} (${origins.clientCa})`];
    }
    const files = this.files(target, top, HTACCESS).map((file) => ADDRESSES.read(file, this.shared.roots));
    for (const { source, rules } of this.addresses ? [this.addresses, ...files] : files) {
      for (const { text, origin } of rules) yield ["address", `${text} (${origin})`];
      if (!rules.some(({ networks }) => networks.includes("all"))) {
        yield ["address", `any other is refused (${source})`];
      }
    }
    for (const file of this.passwordFiles(this.files(target, top, HTPASSWD))) {
      yield [
        "password",
        `${file.scheme}, from ${file.path}${file === this.passwords?.() ? ` (${origins.passwordFile})` : ""}`,
      ];
    }
    for (const { text, origin } of this.passwords && this.waiver?.rules || []) yield ["waiver", `${text} (${origin})`];
    if (settings.requireUser.length > 0) yield ["users", `${settings.requireUser.join(", ")} (${origins.requireUser})`];
    if (settings.requireGroup.length > 0) {
      yield ["groups", `${settings.requireGroup.join(", ")} (${origins.requireGroup})`];
    }
  }

  private checkCertificate(request: HttpRequest, authorities: Authorities): void {
    const { clientCa, clientCert } = this.config.settings;
    request.original.certificate = authorities.vouchFor(request.peer);
    if (!request.original.certificate && clientCert === "require") {
      throw new HttpError(403, `no client certificate from ${clientCa}`);
    }
  }

  private files(target: Target, top: Entry, name: ByteString): readonly Entry[] {
    if (!this.config.settings.globalPasswd) return governingFiles(target, name);
    if (name === HTPASSWD && this.passwords) return [];
    const global = topmost(top, name);
    return global ? [global] : governingFiles(target, name);
  }

  private passwordFiles(files: readonly Entry[]): PasswordFile[] {
    const found = files.map((file) => PASSWORDS.read(file, this.shared.roots));
    return this.passwords ? [this.passwords(), ...found] : found;
  }

  private checkPassword(request: HttpRequest, file: PasswordFile): MaybeAsync<void> {
    return andThen(logIn(request, file, this.realm, this.shared), (user) => {
      request.user = request.original.user = user;
      this.checkMember?.(user);
    });
  }
}
