/** A list of files with their SHA-256, in the format of `sha256sum`. No other file is served or run. */

import { ConfigError } from "../config/config_errors.ts";
import { type ByteString, toByteString } from "../platform/byte_string.ts";
import { type FileStat, isSameState } from "../platform/fs/disk.ts";
import { builtin } from "../platform/runtime.ts";
import { type Entry, isSettled } from "./entry.ts";

export function digestOf(file: Entry): string {
  const hash = builtin("node:crypto").createHash("sha256");
  for (const chunk of file.chunks()) hash.update(chunk);
  return hash.digest("hex");
}

/** A file's path relative to the document root, or its absolute path if it is outside. */
export function manifestName({ realPath }: Entry, top: Entry): ByteString {
  const prefix = top.realPath.replace(/\/?$/, "/");
  return realPath.startsWith(prefix) ? realPath.slice(prefix.length) : realPath;
}

export function manifestLine(digest: string, name: string): string {
  const escaped = name.replaceAll("\\", "\\\\").replaceAll("\n", "\\n").replaceAll("\r", "\\r");
  return `${escaped === name ? "" : "\\"}${digest}  ${escaped}\n`;
}

export class Manifest {
  private readonly files = new Map<ByteString, { digest: string; seen?: FileStat; matched?: boolean }>();

  constructor(text: string, private readonly path: string) {
    for (const [index, line] of text.split(/\r?\n/).entries()) {
      if (/^\s*(#|$)/.test(line)) continue;
      const [, isEscaped, digest, name] = /^(\\?)([\da-f]{64}) [ *](?:\.\/)?(.+)$/is.exec(line) ?? [];
      const origin = `${path}:${index + 1}`;
      if (!name) throw new ConfigError(origin, "expected a SHA-256, two spaces and a name; see --write-manifest");
      const plain = isEscaped
        ? name.replace(/\\(.)/g, (_, mark) => mark === "n" ? "\n" : mark === "r" ? "\r" : mark)
        : name;
      // Trailing spaces may be part of the name, or left by an editor.
      const trimmed = toByteString(plain.trimEnd());
      if (!this.files.has(trimmed)) this.files.set(trimmed, { digest: digest.toLowerCase() });
      this.files.set(toByteString(plain), { digest: digest.toLowerCase() });
    }
  }

  /** A file is hashed again only when it has changed. */
  denyReason(file: Entry, top: Entry): string | undefined {
    const known = this.files.get(manifestName(file, top));
    const stat = file.stat!;
    if (!known) return `it is not in ${this.path}`;
    if (!known.seen || !isSameState(known.seen, stat)) {
      known.matched = digestOf(file) === known.digest;
      known.seen = isSettled(stat) ? stat : undefined;
    }
    return known.matched ? undefined : `it differs from its hash in ${this.path}`;
  }
}
