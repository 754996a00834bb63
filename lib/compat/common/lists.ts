/** The comma-separated lists of mongoose, shttpd and Hiawatha. */

import type { Translation } from "./dialect.ts";

export function items(list: string): string[] {
  return list.split(",").map((item) => item.trim()).filter((item) => item !== "");
}

export function pairs(list: string, out: Translation): [string, string][] {
  return items(list).map((item) => {
    const [key, value] = item.split(/=(.*)/s);
    return key && value ? [key.trim(), value.trim()] : out.refuse(`expected A=B, not "${item}"`);
  });
}

/**
 * In mongoose and shttpd the last match wins, and in tavi the first, so the list is reversed. Both servers support only
 * IPv4, so a rule for all addresses is applied to IPv6 too.
 */
export function accessList(list: string, otherwise: "allow" | "deny", out: Translation): void {
  const rules = items(list).map((item) => {
    const [, sign, address, bits = "32"] =
      /^([+-])((?:\d+\.){0,3}\d+)(?:\/(\d+))?$/.exec(item === "-" ? "-0/0" : item) ?? [];
    const bytes = address?.split(".") ?? [];
    if (!sign || +bits > 32 || bytes.length * 8 < +bits) {
      out.refuse(`expected a network such as +10.0.0.0/8 or -10/8, not "${item}"`);
    }
    const network = +bits === 0 ? "all" : `${[...bytes, 0, 0, 0].slice(0, 4).join(".")}/${bits}`;
    return `${sign === "+" ? "allow" : "deny"} from ${network}`;
  });
  if (rules.length > 0) out.set("access", [...rules.reverse(), `${otherwise} from all`]);
}

/** Each entry is `[ADDRESS:]PORT`, with `ssl://` before it or `s` after it for TLS. */
export function portList(list: string, out: Translation): void {
  const entries = items(list);
  if (entries.length === 0) out.refuse("expected a port");
  for (const entry of entries) {
    const [, scheme, address, port, suffix] = /^(ssl:\/\/)?(?:(.+):)?(\d+)(s)?$/.exec(entry) ?? [];
    if (!port) out.refuse(`expected a port, perhaps after an address, not "${entry}"`);
    const server = entries.length === 1 ? out : out.section("server", entry);
    server.set("port", port);
    if (address) server.set("hostname", address);
    if (scheme || suffix) server.set("tls", "true");
  }
}
