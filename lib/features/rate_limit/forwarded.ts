/**
 * Parses X-Forwarded-For and Forwarded (RFC 7239) from the right. Proxies append there; the client controls the rest.
 */

import type { HttpRequest } from "../../http/request.ts";
import { ownCopy } from "../../platform/byte_string.ts";
import { type Peer, plainAddress } from "../../platform/net/socket.ts";
import { parseAddress } from "../../ip/addresses.ts";

const MAX_HOPS = 16;
const TLS_AT_PROXY: Peer["tls"] = { protocol: "", cipher: "", chain: [] };

function parameter(element: string, name: string): string {
  const pair = element.split(";").map((pair) => pair.trim()).findLast((pair) =>
    pair.toLowerCase().startsWith(`${name}=`)
  );
  return pair?.slice(name.length + 1).replace(/^"(.*)"$/, "$1") ?? "";
}

/** Empty for `unknown` and the like. Such a client matches no rule that names an IP address. */
function addressIn(node: string): string {
  const text = /^\[([^\]]*)\](:[\w.-]+)?$/.exec(node)?.[1] ?? node.replace(/^([\d.]+):[\w.-]+$/, "$1");
  return /^[\da-f:.]{2,45}$/i.test(text) && parseAddress(text) ? ownCopy(plainAddress(text.toLowerCase())) : "";
}

/**
 * The rightmost hop that is not a trusted proxy. Commas split even inside quotes, so that a client's open quote cannot
 * hide a later hop.
 */
export function forwardedPeer(
  request: HttpRequest,
  header: "x-forwarded-for" | "forwarded",
  isProxy: (address: string) => boolean,
): Peer {
  const { peer } = request;
  const hops = request.header(header)?.split(",").slice(-MAX_HOPS);
  if (!hops) return peer;
  const addressOf = (hop: string): string => addressIn(header === "forwarded" ? parameter(hop, "for") : hop.trim());
  const hop = hops.findLast((hop) => !addressOf(hop) || !isProxy(addressOf(hop))) ?? hops[0];
  const scheme = header === "forwarded"
    ? parameter(hop, "proto")
    : request.header("x-forwarded-proto")?.split(",").at(-1);
  return {
    remoteAddress: addressOf(hop),
    remotePort: 0,
    localAddress: peer.localAddress,
    localPort: peer.localPort,
    tls: peer.tls ?? (scheme?.trim().toLowerCase() === "https" ? TLS_AT_PROXY : undefined),
  };
}
