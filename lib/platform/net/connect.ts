import { connectOnBun } from "./bun_sockets.ts";
import { builtin, runtime } from "../runtime.ts";
import type { Acceptor, ListenAddress } from "./socket.ts";
import { adoptStream } from "./stream_sockets.ts";

export interface Destination extends ListenAddress {
  /** Use TLS, and verify the server's certificate against `ca`, or else against the default authorities. */
  readonly tls?: { readonly ca?: string };
}

/** Calls `accept` once connected, which may be after the caller's own timeout. */
export function connect({ address, port, tls }: Destination, accept: Acceptor, timeoutMs: number): Promise<void> {
  if (runtime === "bun" && !tls) return connectOnBun({ address, port }, accept);
  const endpoint = port === undefined ? { path: address } : { host: address, port };
  const options = { ...endpoint, allowHalfOpen: true, noDelay: true };
  const servername = builtin("node:net").isIP(address) ? undefined : address;
  const stream = tls
    ? builtin("node:tls").connect({ ...options, servername, ca: tls.ca, rejectUnauthorized: true })
    : builtin("node:net").connect(options);
  const timer = setTimeout(() => stream.destroy(new Error("it does not answer")), timeoutMs);
  return new Promise<void>((resolve, reject) => {
    stream.on("error", reject).once(tls ? "secureConnect" : "connect", () => resolve(adoptStream(stream, accept)));
  }).finally(() => clearTimeout(timer));
}

/** The files that resolving a host name reads. */
export const NAME_SERVICE: readonly string[] = [
  "/etc/hosts",
  "/etc/resolv.conf",
  "/etc/nsswitch.conf",
  "/etc/gai.conf",
];
