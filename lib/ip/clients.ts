/** Groups IP addresses into clients, and matches them against address lists. */

import { BoundedMap } from "../base/bounded_map.ts";
import { ConfigError } from "../config/config_errors.ts";
import { type Address, covers, parseAddress, parseNetwork } from "./addresses.ts";

const MAX_CACHED = 1024;

function prefixOf({ bits, value }: Address, groups: number): string {
  return bits === 32
    ? [24n, 16n, 8n, 0n].map((shift) => value >> shift & 255n).join(".")
    : `${Array.from({ length: groups }, (_, n) => (value >> BigInt(112 - 16 * n) & 0xffffn).toString(16)).join(":")}::`;
}

/** The key that identifies a client: its IPv4 address, or its IPv6 /64, since one subscriber can use a whole /64. */
export function clientOf(text: string): string {
  const address = text.includes(":") ? parseAddress(text) : undefined;
  return !address ? text : address.bits === 32 ? prefixOf(address, 0) : `${prefixOf(address, 4)}/64`;
}

/** Keeps the /24 of IPv4, and the /48 of IPv6. */
export function anonymised(text: string): string {
  const address = parseAddress(text.replace(/\/64$/, ""));
  return address ? prefixOf(address, 3).replace(/\.\d+$/, ".0") : text;
}

/** The word `unix` stands for the clients of a Unix socket, which have no address. */
export function addressList(words: readonly string[], origin: string | undefined): (address: string) => boolean {
  const networks = words.filter((word) => word !== "unix").map((word) => {
    const network = parseNetwork(word);
    if (!network) throw new ConfigError(origin, `"${word}" is not an address, or a network such as 10.0.0.0/8`);
    return network;
  });
  const cache = new BoundedMap<string, boolean>(MAX_CACHED);
  if (words.length === 0) return () => false;
  return (text) => {
    if (text === "") return words.includes("unix");
    if (!cache.has(text)) {
      const address = parseAddress(text);
      cache.set(text, networks.some((network) => covers(network, address)));
    }
    return cache.get(text)!;
  };
}
