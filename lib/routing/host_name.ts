import type { HttpRequest } from "../http/request.ts";

/** In lower case, without the port, a trailing dot, or the brackets of an IPv6 address. */
export function hostNameOf({ authority, peer }: HttpRequest): string {
  return authority.toLowerCase().replace(/:\d*$/, "").replace(/^\[|\]$|\.$/g, "") || peer.localAddress || "localhost";
}

/** The same as it stands in a URL. */
export function serverNameOf(request: HttpRequest): string {
  const name = hostNameOf(request);
  return name.includes(":") ? `[${name}]` : name;
}

/** A host and port in the form to compare. Either default port is dropped, since a proxy in front may speak the TLS. */
export function plainAuthority(authority: string): string {
  return authority.toLowerCase().replace(/:(80|443)$/, "");
}
