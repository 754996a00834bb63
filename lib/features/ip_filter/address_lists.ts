/** Lists of IP address rules, each with its source: a setting or an .htaccess file. */

import { meaningfulLines } from "../../config/text_file.ts";
import { HttpError } from "../../http/http_errors.ts";
import type { HttpRequest } from "../../http/request.ts";
import { type AddressRule, decidingRule, parseAddressRule } from "../../ip/addresses.ts";
import { RuleFormat } from "../../fs/rule_files.ts";

export interface AddressList {
  readonly source: string;
  readonly rules: readonly AddressRule[];
}

export const ADDRESSES = new RuleFormat("addresses", (text, source): AddressList => ({
  source,
  rules: meaningfulLines(text, source).map(parseAddressRule),
}));

/** Parses a setting's rules. Returns undefined if there are none. */
export function addressRules(texts: readonly string[], source = ""): AddressList | undefined {
  if (texts.length === 0) return undefined;
  return { source, rules: texts.map((text) => parseAddressRule({ text, origin: source })) };
}

export function checkAddress(request: HttpRequest, { source, rules }: AddressList): void {
  const rule = decidingRule(rules, request.peer.remoteAddress);
  if (!rule?.allows) {
    throw new HttpError(403, rule ? `${rule.origin}: ${rule.text}` : `${source}: no rule allows the address`);
  }
}
