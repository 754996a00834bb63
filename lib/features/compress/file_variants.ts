/** The compressed forms of static files: precompressed siblings on the disk, and those that are made here and cached. */

import type { MaybeAsync } from "../../base/maybe_async.ts";
import type { Mutex } from "../../base/mutex.ts";
import { type Entry, Memo } from "../../fs/entry.ts";
import type { Target } from "../../fs/path_resolver.ts";
import type { HttpRequest } from "../../http/request.ts";
import type { CompiledLocation } from "../../pipeline/compiled_location.ts";
import { Reader } from "../../pipeline/reading.ts";
import type { ByteString } from "../../platform/byte_string.ts";
import type { Site } from "../../routing/hosts.ts";
import { Representation } from "../static/representation.ts";
import type { FileType, StaticFile } from "../static/static_files.ts";
import { canCompress, compressFile, MIN_COMPRESSED } from "./compressors.ts";
import { acceptedEncodings, type Encoding, SUFFIXES } from "./encodings.ts";

const MAX_COMPRESSED = 8 * 1024 * 1024;

interface Variants {
  readonly siblingNames: Record<Encoding, ByteString>;
  /** What was compressed here; the plain file where that made it no smaller. */
  readonly compressed: Partial<Record<Encoding, MaybeAsync<Representation>>>;
}

export class FileVariants {
  private readonly variants = new WeakMap<StaticFile, Variants>();
  /** The keys under which a sibling remembers how it is served as a type. */
  private readonly siblingKeys = new Map<FileType, Memo<Representation>>();

  /** `queue` has large files compressed one at a time. */
  constructor(private readonly level: number, private readonly cacheSize: number, private readonly queue: Mutex) {}

  /** Among encodings that the client likes equally, one that is on the disk already is preferred. */
  negotiate(
    file: StaticFile,
    accepted: string,
    mayRead: (sibling: Entry, suffix: string) => boolean,
  ): MaybeAsync<Representation> {
    const { siblingNames, compressed } = this.variantsOf(file);
    for (const group of acceptedEncodings(accepted)) {
      for (const encoding of group) {
        const sibling = file.entry.parent!.child(siblingNames[encoding]);
        // A link is no sibling: it could lead to a file under other access rules.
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

  /** Requests that come while a large file is being compressed all wait for that one result. */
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

/** The brotli tool copies the original's time, but only its whole seconds. */
export function isFresh(sibling: number, original: number): boolean {
  return sibling >= original || sibling === Math.floor(original / 1000) * 1000;
}

/** A sibling is sent only to a client that may read it. A rewrite rule that also matches the original has been passed. */
export function mayReadSibling(
  request: HttpRequest,
  site: Site<CompiledLocation>,
  original: Target,
  entry: Entry,
  suffix: string,
): boolean {
  const { isHidden, isPrivate, denyReason } = site.host.resolver.rules;
  const [url, path, home] = [original.url + suffix, original.path + suffix, original.home + suffix];
  const isClosed = [url, path].some(isHidden) || (!home.includes("/.") && isHidden(home)) || isPrivate(entry) ||
    denyReason?.(entry);
  const reader = new Reader(
    request,
    site,
    undefined,
    (_site, name) => (rule) => rule.covers(name.endsWith(suffix) ? name.slice(0, -suffix.length) : name, request),
  );
  return !isClosed && reader.mayReadNow({ ...original, entry, url, path, home });
}
