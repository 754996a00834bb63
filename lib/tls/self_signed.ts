/** Generates a self-signed certificate. No built-in module can, so this writes the DER by hand (RFC 5280). */

import { Buffer } from "node:buffer";
import { builtin } from "../platform/runtime.ts";
import { parseAddress } from "../ip/addresses.ts";

const DAY_MS = 86_400_000;
const OIDS = {
  ecdsaWithSha256: "2a8648ce3d040302",
  commonName: "550403",
  subjectAltName: "551d11",
  extendedUsage: "551d25",
  serverAuth: "2b06010505070301",
};
const [INTEGER, BITS, OCTETS, OID, UTF8, UTC_TIME, GENERAL_TIME, SEQUENCE, SET] = [2, 3, 4, 6, 12, 23, 24, 0x30, 0x31];
const [VERSION, EXTENSIONS, DNS_NAME, IP_ADDRESS] = [0xa0, 0xa3, 0x82, 0x87];

function der(tag: number, ...parts: readonly Uint8Array[]): Buffer {
  const content = Buffer.concat(parts);
  const { length } = content;
  const size = length < 128 ? [length] : length < 256 ? [0x81, length] : [0x82, length >> 8, length & 0xff];
  return Buffer.concat([Uint8Array.of(tag, ...size), content]);
}

function oid(name: keyof typeof OIDS): Buffer {
  return der(OID, Buffer.from(OIDS[name], "hex"));
}

function time(milliseconds: number): Buffer {
  const digits = new Date(milliseconds).toISOString().replace(/\D|\.\d+/g, "").slice(0, 14);
  return digits < "2050"
    ? der(UTC_TIME, Buffer.from(`${digits.slice(2)}Z`))
    : der(GENERAL_TIME, Buffer.from(`${digits}Z`));
}

function alternativeName(name: string): Buffer {
  const address = parseAddress(name);
  if (!address) return der(DNS_NAME, Buffer.from(name));
  return der(IP_ADDRESS, Buffer.from(address.value.toString(16).padStart(address.bits / 4, "0"), "hex"));
}

/** Returns the key and the certificate in one PEM, valid for a year for these host names and IP addresses. */
export function selfSigned(names: readonly string[]): string {
  const { generateKeyPairSync, randomBytes, sign } = builtin("node:crypto");
  const { publicKey, privateKey } = generateKeyPairSync("ec", { namedCurve: "P-256" });
  const algorithm = der(SEQUENCE, oid("ecdsaWithSha256"));
  const subject = der(SEQUENCE, der(SET, der(SEQUENCE, oid("commonName"), der(UTF8, Buffer.from("tavi")))));
  const extension = (name: keyof typeof OIDS, ...items: Buffer[]): Buffer =>
    der(SEQUENCE, oid(name), der(OCTETS, der(SEQUENCE, ...items)));
  const body = der(
    SEQUENCE,
    der(VERSION, der(INTEGER, Uint8Array.of(2))),
    der(INTEGER, Uint8Array.of(1), randomBytes(15)),
    algorithm,
    subject,
    der(SEQUENCE, time(Date.now() - DAY_MS), time(Date.now() + 365 * DAY_MS)),
    subject,
    publicKey.export({ type: "spki", format: "der" }),
    der(
      EXTENSIONS,
      der(
        SEQUENCE,
        extension("subjectAltName", ...names.map(alternativeName)),
        extension("extendedUsage", oid("serverAuth")),
      ),
    ),
  );
  const certificate = der(SEQUENCE, body, algorithm, der(BITS, Uint8Array.of(0), sign("sha256", body, privateKey)));
  const lines = certificate.toString("base64").replace(/.{1,64}/g, "$&\n");
  const key = privateKey.export({ type: "pkcs8", format: "pem" });
  return `${key}-----BEGIN CERTIFICATE-----\n${lines}-----END CERTIFICATE-----\n`;
}
