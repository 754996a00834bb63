import type { X509Certificate } from "node:crypto";
import { ConfigError } from "../config/config_errors.ts";
import { builtin } from "../platform/runtime.ts";

/** Returns the blocks of one kind in a PEM file, without the white space that an editor may have added. */
export function pemBlocks(text: string, kind: "CERTIFICATE" | "PRIVATE KEY"): string[] {
  const blocks = text.match(new RegExp(`-----BEGIN [A-Z ]*${kind}-----[^]*?-----END [A-Z ]*${kind}-----`, "g")) ?? [];
  return blocks.map((block) => `${block.replace(/\s*\n\s*/g, "\n")}\n`);
}

/** Returns at least one certificate, or throws a ConfigError. */
export function certificatesIn(text: string, path: string): X509Certificate[] {
  const blocks = pemBlocks(text, "CERTIFICATE");
  if (blocks.length === 0) throw new ConfigError(undefined, `${path} contains no certificate in PEM form`);
  try {
    return blocks.map((block) => new (builtin("node:crypto").X509Certificate)(block));
  } catch {
    throw new ConfigError(undefined, `${path} contains a damaged certificate`);
  }
}
