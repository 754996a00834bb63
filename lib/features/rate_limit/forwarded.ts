/** Reads X-Forwarded-For and Forwarded (RFC 7239) from the right, where our proxies wrote. The client wrote the left. */

import type { HttpRequest } from "../../http/request.ts";
import { ownCopy } from "../../platform/byte_string.ts";
import { type Peer, plainAddress } from "../../platform/net/socket.ts";
import { parseAddress } from "../../ip/addresses.ts";

const MAX_HOPS = 16;
const ENDED_BY_PROXY: Peer["tls"] = { protocol: "", cipher: "", chain: [] };

function parameter(element: string, name: string): string {
  const pair = element.split(";").map((pair) => pair.trim()).findLast((pair) =>
    pair.toLowerCase().startsWith(`${name}=`)
  );
  return pair?.slice(name.length + 1).replace(/^"(.*)"$/, "$1") ?? "";
}

/** Empty for `unknown` and the like: such a client passes no rule that names an address. */
function addressIn(node: string): string {
  const text = /^\[([^\]]*)\](:[\w.-]+)?$/.exec(node)?.[1] ?? node.replace(/^([\d.]+):[\w.-]+$/, "$1");
  return /^[\da-f:.]{2,45}$/i.test(text) && parseAddress(text) ? ownCopy(plainAddress(text.toLowerCase())) : "";
}

/** The first hop from the right that is no trusted proxy. A quoted comma is not heeded, lest a client's quote swallow a hop. */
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
    tls: peer.tls ?? (scheme?.trim().toLowerCase() === "https" ? ENDED_BY_PROXY : undefined),
  };
}
