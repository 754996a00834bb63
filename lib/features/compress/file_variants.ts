/** Compressed static files: precompressed siblings such as `app.js.gz`, or compressed on demand and cached. */

import type { MaybeAsync } from "../../base/maybe_async.ts";
import type { Mutex } from "../../base/mutex.ts";
import { type Entry, Memo } from "../../fs/entry.ts";
import type { Target } from "../../fs/path_resolver.ts";
import { Reader } from "../../pipeline/reading.ts";
import type { ByteString } from "../../platform/byte_string.ts";
import { Representation } from "../static/representation.ts";
import type { FileType, StaticFile } from "../static/static_files.ts";
import { canCompress, compressFile, MIN_COMPRESSED } from "./compressors.ts";
import { acceptedEncodings, type Encoding, SUFFIXES } from "./encodings.ts";

const MAX_COMPRESSED = 8 * 1024 * 1024;

interface Variants {
  readonly siblingNames: Record<Encoding, ByteString>;
  /** The results of on-demand compression. Where that saved nothing, it is the uncompressed file. */
  readonly compressed: Partial<Record<Encoding, MaybeAsync<Representation>>>;
}

export class FileVariants {
  private readonly variants = new WeakMap<StaticFile, Variants>();
  /** For each MIME type, the memo key of a sibling's representation. */
  private readonly siblingKeys = new Map<FileType, Memo<Representation>>();

  /** `queue` makes large files compress one at a time. */
  constructor(private readonly level: number, private readonly cacheSize: number, private readonly queue: Mutex) {}

  /** Among encodings with the same q-value, a precompressed file is preferred. */
  negotiate(
    file: StaticFile,
    accepted: string,
    mayRead: (sibling: Entry, suffix: string) => boolean,
  ): MaybeAsync<Representation> {
    const { siblingNames, compressed } = this.variantsOf(file);
    for (const group of acceptedEncodings(accepted)) {
      for (const encoding of group) {
        const sibling = file.entry.parent!.child(siblingNames[encoding]);
        // A symbolic link is not used, because it could point to a file under other access rules.
        const isUsable = sibling.stat?.kind === "file" && isFresh(sibling.stat.modified, file.entry.stat!.modified);
        if (isUsable && mayRead(sibling, SUFFIXES[encoding])) return this.asSibling(sibling, file.type, encoding);
      }
      for (const encoding of group) {
        const variant = compressed[encoding] ?? this.compress(file, encoding, compressed);
        if (variant) return variant;
      }
    }
    return file.plain;
  }

  private variantsOf(file: StaticFile): Variants {
    let variants = this.variants.get(file);
    if (variants) return variants;
    const { name } = file.entry;
    const siblingNames = { br: name + SUFFIXES.br, zstd: name + SUFFIXES.zstd, gzip: name + SUFFIXES.gzip };
    this.variants.set(file, variants = { siblingNames, compressed: {} });
    return variants;
  }

  private asSibling(sibling: Entry, type: FileType, encoding: Encoding): Representation {
    if (!this.siblingKeys.has(type)) this.siblingKeys.set(type, new Memo());
    const key = this.siblingKeys.get(type)!;
    return sibling.getMemo(key) ?? sibling.setMemo(key, new Representation(sibling, type, encoding));
  }

  /** Concurrent requests for a large file share one compression. */
  private compress(
    file: StaticFile,
    encoding: Encoding,
    compressed: Variants["compressed"],
  ): MaybeAsync<Representation> | undefined {
    const { entry, type } = file;
    const { level, cacheSize, queue } = this;
    const { size } = entry.stat!;
    if (level === 0 || type.compressibility !== "good") return undefined;
    if (size <= MIN_COMPRESSED || size > Math.min(MAX_COMPRESSED, cacheSize / 2)) return undefined;
    const content = canCompress(encoding) ? compressFile(entry, encoding, level, queue) : undefined;
    if (content === undefined) return undefined;
    const keep = (bytes: Uint8Array): Representation =>
      compressed[encoding] = bytes.length < size ? new Representation(entry, type, encoding, bytes) : file.plain;
    if (!(content instanceof Promise)) return keep(content);
    return compressed[encoding] = content.then(keep, (error) => {
      compressed[encoding] = undefined;
      throw error;
    });
  }
}

/** The brotli tool copies the original's modification time, but truncates it to whole seconds. */
export function isFresh(sibling: number, original: number): boolean {
  return sibling >= original || sibling === Math.floor(original / 1000) * 1000;
}

/** Whether the client may read a sibling. Rewrite rules that also match the original are skipped: it passed them. */
export function mayReadSibling(
  { request, site, route }: Pick<Reader, "request" | "site" | "route">,
  original: Target,
  entry: Entry,
  suffix: string,
): boolean {
  const { isHidden, isPrivate, denyReason } = site.host.resolver.rules;
  const [url, path, pathInRoot] = [original.url + suffix, original.path + suffix, original.pathInRoot + suffix];
  const isDenied = [url, path].some(isHidden) || (!pathInRoot.includes("/.") && isHidden(pathInRoot)) ||
    isPrivate(entry) ||
    denyReason?.(entry);
  const reader = new Reader(
    request,
    site,
    route,
    (_site, name) => (rule) => rule.covers(name.endsWith(suffix) ? name.slice(0, -suffix.length) : name, request),
  );
  return !isDenied && reader.mayReadNow({ ...original, entry, url, path, pathInRoot });
}
