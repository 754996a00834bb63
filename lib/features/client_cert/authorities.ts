/**
 * The TLS handshake accepts a client certificate from any of the server's CAs. Each request is then checked against the
 * CA for its own host and path, so a client cannot choose the CA through SNI.
 */

import type { X509Certificate } from "node:crypto";
import { type ByteString, toByteString } from "../../platform/byte_string.ts";
import { builtin } from "../../platform/runtime.ts";
import type { Peer } from "../../platform/net/socket.ts";
import { certificatesIn } from "../../tls/pem.ts";
import { RuleFormat } from "../../fs/rule_files.ts";

type CertificateVariables = readonly (readonly [name: string, value: ByteString])[];

class Authorities {
  private readonly results = new WeakMap<object, CertificateVariables | undefined>();

  constructor(private readonly certificates: readonly X509Certificate[]) {}

  /** The CGI variables for the client's certificate, or undefined if none of these CAs issued it. */
  variablesFor({ tls }: Peer): CertificateVariables | undefined {
    if (!tls || tls.chain.length === 0) return undefined;
    if (!this.results.has(tls)) {
      const chain = tls.chain.map((der) => new (builtin("node:crypto").X509Certificate)(der));
      this.results.set(tls, this.isTrusted(chain) ? describe(chain[0]) : undefined);
    }
    return this.results.get(tls);
  }

  private isTrusted([certificate, ...issuers]: readonly X509Certificate[]): boolean {
    const isSignedBy = (issuer: X509Certificate): boolean =>
      certificate.issuer === issuer.subject && certificate.verify(issuer.publicKey);
    return this.certificates.some(isSignedBy) ||
      (issuers.length > 0 && issuers[0].ca && isSignedBy(issuers[0]) && this.isTrusted(issuers));
  }
}

export const AUTHORITIES = new RuleFormat("authorities", (text, path) => new Authorities(certificatesIn(text, path)));

/** The variable names are those of Apache's mod_ssl. */
function describe(certificate: X509Certificate): CertificateVariables {
  const { subject = "", issuer = "", serialNumber, validFrom, validTo, fingerprint256 } = certificate;
  const oneLine = (name: string): string => name.split("\n").reverse().join(",");
  return Object.entries({
    VERIFY: "SUCCESS",
    S_DN: oneLine(subject),
    S_DN_CN: subject.split("\n").findLast((part) => part.startsWith("CN="))?.slice(3) ?? "",
    I_DN: oneLine(issuer),
    M_SERIAL: serialNumber,
    V_START: validFrom,
    V_END: validTo,
    FINGERPRINT: fingerprint256,
    CERT: certificate.toString(),
  }).map(([name, value]) => [`SSL_CLIENT_${name}`, toByteString(value).replaceAll("\0", "")]);
}
