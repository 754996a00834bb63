/** Parses and matches IP addresses, networks, and `allow from` and `deny from` rules. */

import { ConfigError } from "../config/config_errors.ts";
import type { Line } from "../config/text_file.ts";

export interface Address {
  readonly bits: 32 | 128;
  readonly value: bigint;
}

export type Network = "all" | { readonly bits: Address["bits"]; readonly value: bigint; readonly mask: bigint };

export interface AddressRule extends Line {
  readonly allows: boolean;
  readonly networks: readonly Network[];
}

/** No leading zeros: some programs read those as octal. */
function parseIPv4(text: string): number | undefined {
  const parts = text.split(".");
  if (parts.length !== 4 || !parts.every((part) => /^(0|[1-9]\d{0,2})$/.test(part) && +part < 256)) return undefined;
  return parts.reduce((value, part) => value * 256 + +part, 0);
}

function parseIPv6(text: string): bigint | undefined {
  const hex = text.replace(/(?<=:)\d+\.[\d.]+$/, (tail) => {
    const value = parseIPv4(tail);
    return value === undefined ? "?" : `${(value >>> 16).toString(16)}:${(value & 0xffff).toString(16)}`;
  });
  const [before, after, extra] = hex.split("::").map((half) => half === "" ? [] : half.split(":"));
  const missing = 8 - before.length - (after?.length ?? 0);
  if (extra || (after ? missing < 1 : missing !== 0)) return undefined;
  const groups = [...before, ...Array<string>(missing).fill("0"), ...after ?? []];
  if (!groups.every((group) => /^[\da-f]{1,4}$/i.test(group))) return undefined;
  return BigInt(`0x${groups.map((group) => group.padStart(4, "0")).join("")}`);
}

/** An IPv4-mapped IPv6 address is returned as IPv4. */
export function parseAddress(text: string): Address | undefined {
  const value = text.includes(":") ? parseIPv6(text.replace(/%.*/, "")) : parseIPv4(text);
  if (value === undefined) return undefined;
  if (typeof value === "number") return { bits: 32, value: BigInt(value) };
  return value >> 32n === 0xffffn ? { bits: 32, value: value & 0xffffffffn } : { bits: 128, value };
}

/** `all`, an address, or an address with a prefix length or a netmask. */
export function parseNetwork(text: string): Network | undefined {
  if (text.toLowerCase() === "all") return "all";
  const [first, size, extra] = text.split("/");
  const address = parseAddress(first.replace(/^\[(.*)\]$/, "$1"));
  if (!address || extra !== undefined) return undefined;
  const { bits } = address;
  const written = first.includes(":") ? 128 : 32;
  const hostBits = size === undefined ? 0 : /^\d{1,3}$/.test(size) ? written - +size : netmaskHostBits(size, written);
  if (!(hostBits >= 0 && hostBits <= bits)) return undefined;
  const mask = (1n << BigInt(bits)) - (1n << BigInt(hostBits));
  return { bits, value: address.value & mask, mask };
}

function netmaskHostBits(netmask: string, bits: number): number {
  const hostBits = Math.log2(2 ** 32 - (parseIPv4(netmask) ?? NaN));
  return bits === 32 && Number.isInteger(hostBits) ? hostBits : NaN;
}

/** A client on a Unix socket has no IP address, and only `all` covers it. */
export function covers(network: Network, address: Address | undefined): boolean {
  return network === "all" || (address?.bits === network.bits && (address.value & network.mask) === network.value);
}

export function parseAddressRule({ text, origin }: Line): AddressRule {
  const [, verb, list] = /^(allow|deny)\s+from\s+(.+)$/is.exec(text) ?? [];
  if (!verb) throw new ConfigError(origin, `expected "allow from ADDRESS" or "deny from ADDRESS"`);
  const networks = list.split(/[\s,]+/).map((word) => {
    const network = parseNetwork(word);
    if (network) return network;
    throw new ConfigError(
      origin,
      `${JSON.stringify(word.slice(0, 60))} is not an address, a network such as 10.0.0.0/8, or "all"`,
    );
  });
  return { text, origin, networks, allows: verb.toLowerCase() === "allow" };
}

let last: { text: string; address: Address | undefined } = { text: "", address: undefined };

/** The first rule that covers the address decides. No match denies, as in merecat. */
export function decidingRule(rules: readonly AddressRule[], text: string): AddressRule | undefined {
  if (text !== last.text) last = { text, address: parseAddress(text) };
  return rules.find(({ networks }) => networks.some((network) => covers(network, last.address)));
}
