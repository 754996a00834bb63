import { Buffer } from "node:buffer";

export type DigestName = "md5" | "sha1" | "sha256" | "sha512";

/** The digest of the parts, one after another. */
export function digest(name: DigestName, parts: readonly Uint8Array[]): Buffer {
  // An import would cost idle memory in every server, with or without passwords.
  return process.getBuiltinModule("node:crypto").hash(name, Buffer.concat(parts), "buffer");
}
