/**
 * The handshake checks a client's certificate against all of the server's authorities at once. Here each request checks
 * that it comes from the one that its own host and path call for, so the name sent in SNI makes no difference.
 */

import type { X509Certificate } from "node:crypto";
import { type ByteString, toByteString } from "../../platform/byte_string.ts";
import { builtin } from "../../platform/runtime.ts";
import type { Peer } from "../../platform/net/socket.ts";
import { certificatesIn } from "../../tls/pem.ts";
import { RuleFormat } from "../../fs/rule_files.ts";

export type CertificateVariables = readonly (readonly [name: string, value: ByteString])[];

export class Authorities {
  private readonly verdicts = new WeakMap<object, CertificateVariables | undefined>();

  constructor(private readonly certificates: readonly X509Certificate[]) {}

  /** What scripts are told of a client's certificate; nothing if it has none from these authorities. */
  vouchFor({ tls }: Peer): CertificateVariables | undefined {
    if (!tls || tls.chain.length === 0) return undefined;
    if (!this.verdicts.has(tls)) {
      const chain = tls.chain.map((der) => new (builtin("node:crypto").X509Certificate)(der));
      this.verdicts.set(tls, this.leadsHere(chain) ? describe(chain[0]) : undefined);
    }
    return this.verdicts.get(tls);
  }

  private leadsHere([certificate, ...above]: readonly X509Certificate[]): boolean {
    const isSignedBy = (issuer: X509Certificate): boolean =>
      certificate.issuer === issuer.subject && certificate.verify(issuer.publicKey);
    return this.certificates.some(isSignedBy) ||
      (above.length > 0 && above[0].ca && isSignedBy(above[0]) && this.leadsHere(above));
  }
}

export const AUTHORITIES = new RuleFormat("authorities", (text, path) => new Authorities(certificatesIn(text, path)));

/** The names are those of Apache's mod_ssl. */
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
