/** Separate authentication for WebDAV writes and the status page: a password file, IP address rules, or both. */

import { type Config, settingOrigin, settingValue } from "../../config/layer.ts";
import { HttpError } from "../../http/http_errors.ts";
import type { HttpRequest } from "../../http/request.ts";
import { decidingRule, parseAddress } from "../../ip/addresses.ts";
import type { FeatureContext } from "../../pipeline/context.ts";
import { hostNameOf } from "../../routing/host_name.ts";
import { textPattern } from "../../routing/pattern.ts";
import { type AddressList, addressRules, checkAddress } from "../ip_filter/address_lists.ts";
import type { RequestFilterSettings } from "../request_filter/settings.ts";
import { logIn, type Members, membership, PASSWORDS, realmOf } from "./login.ts";
import type { PasswordFile } from "./password_file.ts";
import type { AuthSettings } from "./settings.ts";

/**
 * Whether a web page's script may have sent the request. Browsers add Origin to every method but GET and HEAD, and
 * Sec-Fetch-Site to every request over TLS. A script can neither set nor remove them. A GET without TLS has neither.
 */
function mayBeFromPage(request: HttpRequest): boolean {
  const { fields, method, peer } = request;
  if (fields.has("origin") || fields.has("sec-fetch-site")) return true;
  if (!peer.tls && (method === "GET" || method === "HEAD")) return true;
  // Old browsers send neither header. A script can change User-Agent, so a match only ever makes the check stricter.
  return request.header("user-agent")?.startsWith("Mozilla/") ?? false;
}

interface EndpointRules {
  /** The keys of the settings for the password file and for the IP address rules. */
  readonly passwordKey: string;
  readonly accessKey: string;
  readonly members?: Members;
  /** The password file to use if the settings give neither. */
  readonly fallback?: () => PasswordFile;
}

export class EndpointAuth {
  private readonly addresses: AddressList | undefined;
  private readonly passwords: (() => PasswordFile) | undefined;
  private readonly checkMember: ReturnType<typeof membership>;
  private readonly isKnownHost: (name: string) => boolean;

  constructor(
    private readonly config: Config<AuthSettings & RequestFilterSettings>,
    private readonly context: FeatureContext,
    { passwordKey, accessKey, members, fallback }: EndpointRules,
  ) {
    const { settings } = config;
    const file = settingValue(config, passwordKey) as string;
    this.addresses = addressRules(settingValue(config, accessKey) as string[], settingOrigin(config, accessKey));
    if (file) this.passwords = context.ruleFile(PASSWORDS, file, settingOrigin(config, passwordKey));
    else if (!this.addresses) this.passwords = fallback;
    this.checkMember = members && membership(config, context, members);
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
      const user = await logIn(request, this.passwords(), realmOf(this.config.settings), this.context.process);
      request.user = request.original.user = user;
      this.checkMember?.(user);
    } else this.checkHostName(request);
  }

  /** Prevents DNS rebinding: without a password, another site could get in by pointing its name at this server. */
  private checkHostName(request: HttpRequest): void {
    const name = hostNameOf(request);
    if (!mayBeFromPage(request) || !name.includes(".") || parseAddress(name) || this.isKnownHost(name)) return;
    throw new HttpError(
      403,
      `the name ${name} is unknown, and may be DNS rebinding; add it to local-pattern, or set a password`,
    );
  }
}
