/** Who counts as one client, and which addresses belong to a list. */

import { BoundedMap } from "../base/bounded_map.ts";
import { ConfigError } from "../config/config_errors.ts";
import { type Address, covers, parseAddress, parseNetwork } from "./addresses.ts";

const MAX_VERDICTS = 1024;

function prefixOf({ bits, value }: Address, groups: number): string {
  return bits === 32
    ? [24n, 16n, 8n, 0n].map((shift) => value >> shift & 255n).join(".")
    : `${Array.from({ length: groups }, (_, n) => (value >> BigInt(112 - 16 * n) & 0xffffn).toString(16)).join(":")}::`;
}

/** An IPv4 address, or an IPv6 address's /64, all of which one subscriber can use. */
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
  const verdicts = new BoundedMap<string, boolean>(MAX_VERDICTS);
  if (words.length === 0) return () => false;
  return (text) => {
    if (text === "") return words.includes("unix");
    if (!verdicts.has(text)) {
      const address = parseAddress(text);
      verdicts.set(text, networks.some((network) => covers(network, address)));
    }
    return verdicts.get(text)!;
  };
}
