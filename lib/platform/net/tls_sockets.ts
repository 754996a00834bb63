/** TLS, through `node:tls` on every runtime. */

import type net from "node:net";
import type tls from "node:tls";
import { builtin, runtime } from "../runtime.ts";
import { type Acceptor, type Peer, plainAddress } from "./socket.ts";
import { adoptStream, peerOf } from "./stream_sockets.ts";

/** In PEM format. The secure context is cached for each object, so reuse the object while nothing changes. */
export interface TlsCredentials {
  readonly cert: string;
  readonly key: string;
  /** All the certificate authorities that a client certificate may come from. */
  readonly ca: string | undefined;
  readonly minVersion: "TLSv1.2" | "TLSv1.3";
  readonly ciphers: string | undefined;
}

export interface TlsOptions {
  readonly asksForCertificates: boolean;
  readonly handshakeMs: number;
  /** The credentials for an SNI name, or the default ones. */
  credentials(name?: string): TlsCredentials;
  /** Counts a handshake as a connection until the returned function is called. It may call `close` at once. */
  handshake(address: string, close: () => void): () => void;
  /** Takes a connection that negotiated HTTP/2. Without this member, HTTP/2 is not offered. */
  readonly acceptHttp2?: (stream: tls.TLSSocket, peer: Peer) => void;
}

/** TLS 1.2 ciphers with forward secrecy and authenticated encryption. TLS 1.3 and Deno have no others. */
export const DEFAULT_CIPHERS: string | undefined = runtime === "deno" ? undefined : [
  "ECDHE-ECDSA-AES128-GCM-SHA256",
  "ECDHE-RSA-AES128-GCM-SHA256",
  "ECDHE-ECDSA-AES256-GCM-SHA384",
  "ECDHE-RSA-AES256-GCM-SHA384",
  "ECDHE-ECDSA-CHACHA20-POLY1305",
  "ECDHE-RSA-CHACHA20-POLY1305",
].join(":");

const contexts = new WeakMap<TlsCredentials, tls.SecureContext>();

/** Throws if the runtime cannot use the credentials. */
export function contextOf(credentials: TlsCredentials): tls.SecureContext {
  if (!contexts.has(credentials)) contexts.set(credentials, builtin("node:tls").createSecureContext(credentials));
  return contexts.get(credentials)!;
}

function securePeer(stream: tls.TLSSocket, asked: boolean): Peer {
  const chain: Uint8Array[] = [];
  let certificate = asked && stream.authorized ? stream.getPeerCertificate(true) : undefined;
  while (certificate?.raw && chain.length < 8) {
    chain.push(certificate.raw);
    certificate = certificate.issuerCertificate === certificate ? undefined : certificate.issuerCertificate;
  }
  return {
    ...peerOf(stream),
    tls: { protocol: stream.getProtocol() ?? "", cipher: stream.getCipher()?.name ?? "", chain },
  };
}

export function secureServer(accept: Acceptor, secure: TlsOptions): net.Server {
  let current = secure.credentials();
  const server = builtin("node:tls").createServer({
    ...current,
    allowHalfOpen: true,
    noDelay: true,
    handshakeTimeout: secure.handshakeMs,
    ALPNProtocols: [...secure.acceptHttp2 ? ["h2"] : [], "http/1.1", "http/1.0"],
    requestCert: secure.asksForCertificates,
    // Which certificate is needed depends on the request's host and path, so the pipeline decides.
    rejectUnauthorized: false,
    SNICallback: (name, done) => done(null, contextOf(secure.credentials(name))),
  });
  const handshakes = new Map<string, () => void>();
  const keyOf = (stream: net.Socket): string => `${stream.remoteAddress} ${stream.remotePort} ${stream.localAddress}`;

  server.on("connection", (stream: net.Socket) => {
    if (current !== secure.credentials()) server.setSecureContext(current = secure.credentials());
    const key = keyOf(stream);
    const release = secure.handshake(plainAddress(stream.remoteAddress), () => stream.destroy());
    function finish(): void {
      release();
      if (handshakes.get(key) === finish) handshakes.delete(key);
    }
    handshakes.set(key, finish);
    stream.on("close", finish);
  });
  server.on("tlsClientError", (_, stream) => stream.destroy());
  server.on("secureConnection", (stream) => {
    handshakes.get(keyOf(stream))?.();
    const peer = securePeer(stream, secure.asksForCertificates);
    if (stream.alpnProtocol === "h2") secure.acceptHttp2!(stream, peer);
    else adoptStream(stream, accept, peer);
  });
  return server;
}
