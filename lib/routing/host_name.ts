import type { HttpRequest } from "../http/request.ts";

/** In lower case, without the port, a trailing dot, or the brackets of an IPv6 address. */
export function hostNameOf({ authority, peer }: HttpRequest): string {
  return authority.toLowerCase().replace(/:\d*$/, "").replace(/^\[|\]$|\.$/g, "") || peer.localAddress || "localhost";
}

/** The host name as written in a URL, with brackets around an IPv6 address. */
export function serverNameOf(request: HttpRequest): string {
  const name = hostNameOf(request);
  return name.includes(":") ? `[${name}]` : name;
}

/** Normalises a host and port for comparison. Both default ports are dropped, since a proxy may terminate TLS. */
export function plainAuthority(authority: string): string {
  return authority.toLowerCase().replace(/:(80|443)$/, "");
}
