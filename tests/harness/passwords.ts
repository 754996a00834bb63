import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";

export const basic = (user, password) => ({
  Authorization: `Basic ${Buffer.from(`${user}:${password}`).toString("base64")}`,
});

/** A line for .htpasswd. It uses SHA-1, which is the fastest format to generate. */
export const passwordLine = (user, password) =>
  `${user}:{SHA}${createHash("sha1").update(password).digest("base64")}\n`;

export const hex = (algorithm, ...parts) =>
  createHash(algorithm.replace("-", "")).update(parts.join(":")).digest("hex");

export const digestLine = (user, realm, password, algorithm = "MD5") =>
  `${user}:${realm}:${hex(algorithm, user, realm, password)}\n`;
