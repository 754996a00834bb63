/** Rules of their own for writing and for the status page: a password file, an address list, or both. */

import { ConfigError } from "../../config/config_errors.ts";
import type { Config } from "../../config/layer.ts";
import { HttpError } from "../../http/http_errors.ts";
import type { HttpRequest } from "../../http/request.ts";
import { hostNameOf, plainAuthority } from "../../routing/host_name.ts";
import { textPattern } from "../../routing/pattern.ts";
import { type AddressList, addressRules, checkAddress } from "../ip_filter/address_lists.ts";
import { decidingRule, parseAddress } from "../../ip/addresses.ts";
import { logIn, type LoginResources, membership, PASSWORDS, realmOf } from "./login.ts";
import type { PasswordFile } from "./password_file.ts";

/** A browser says where a request comes from, and no page can make it lie. Other clients say nothing. */
export function isSameSite(request: HttpRequest): boolean {
  const [site, origin] = [request.header("sec-fetch-site"), request.header("origin")];
  return site === undefined
    ? origin === undefined || plainAuthority(origin.split("://")[1] ?? "null") === plainAuthority(request.authority)
    : site === "same-origin" || site === "none";
}

export function checkSameSite(request: HttpRequest): void {
  if (!isSameSite(request)) throw new HttpError(403, "a request from another site's page");
}

/**
 * Whether a page's script may have sent the request. No page can set or remove these headers, and a browser adds Origin to
 * every method but GET and HEAD, and Sec-Fetch-Site to every request over TLS. A plain GET carries no such proof.
 */
function mayBeFromPage(request: HttpRequest): boolean {
  const { fields, method, peer } = request;
  if (fields.has("origin") || fields.has("sec-fetch-site")) return true;
  if (!peer.tls && (method === "GET" || method === "HEAD")) return true;
  // Old browsers send neither header. A page can change this one, so it only ever counts against a request.
  return request.header("user-agent")?.startsWith("Mozilla/") ?? false;
}

export class EndpointAuth {
  private readonly addresses: AddressList | undefined;
  private readonly passwords: (() => PasswordFile) | undefined;
  private readonly checkMember: ReturnType<typeof membership>;
  private readonly isKnownHost: (name: string) => boolean;

  /** `fallback` is the password file to use if the settings name neither of the two. */
  constructor(
    private readonly config: Config,
    purpose: "write" | "status",
    private readonly shared: LoginResources,
    fallback?: () => PasswordFile,
  ) {
    const { settings, origins } = config;
    const file = settings[`${purpose}PasswordFile`];
    this.addresses = addressRules(settings[`${purpose}Access`], origins[`${purpose}Access`]);
    if (file) this.passwords = shared.ruleFile(PASSWORDS, file, origins[`${purpose}PasswordFile`]);
    else if (!this.addresses) this.passwords = fallback;
    this.checkMember = purpose === "write" ? membership(config, purpose, shared) : undefined;
    if (this.checkMember && !file) {
      throw new ConfigError(
        origins.writeGroup ?? origins.writeUser,
        "write-group and write-user need a write-password-file",
      );
    }
    this.isKnownHost = textPattern(`${settings.hostname}|${settings.localPattern}|**.local|**.localhost`.toLowerCase());
  }

  get hasRules(): boolean {
    return this.addresses !== undefined || this.hasPassword;
  }

  get hasPassword(): boolean {
    return this.passwords !== undefined;
  }

  admitsAddress({ peer }: HttpRequest): boolean {
    return !this.addresses || decidingRule(this.addresses.rules, peer.remoteAddress)?.allows === true;
  }

  async check(request: HttpRequest): Promise<void> {
    if (this.addresses) checkAddress(request, this.addresses);
    if (this.passwords) {
      const user = await logIn(request, this.passwords(), realmOf(this.config.settings), this.shared);
      request.user = request.original.user = user;
      this.checkMember?.(user);
    } else this.checkHostName(request);
  }

  /** Without a password, a stranger's page could get in through a visitor's browser, by pointing its own name at us. */
  private checkHostName(request: HttpRequest): void {
    const name = hostNameOf(request);
    if (!mayBeFromPage(request) || !name.includes(".") || parseAddress(name) || this.isKnownHost(name)) return;
    throw new HttpError(
      403,
      `the name ${name} is unknown, and may be DNS rebinding; add it to local-pattern, or set a password`,
    );
  }
}
