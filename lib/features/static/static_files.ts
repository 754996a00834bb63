/** Serves a file: picks its media type and its encoding, and leaves the rest to that representation. */

import type { Settings } from "../../config/core_settings.ts";
import { HttpError } from "../../http/http_errors.ts";
import type { MaybeAsync } from "../../base/maybe_async.ts";
import type { Header, Reply } from "../../http/reply.ts";
import type { HttpRequest } from "../../http/request.ts";
import type { ByteString } from "../../platform/byte_string.ts";
import type { Target } from "../../fs/path_resolver.ts";
import { type Entry, Memo } from "../../fs/entry.ts";
import { modeDenyReason } from "../../fs/modes.ts";
import { canCompress, compressFile, MIN_COMPRESSED } from "../compress/compressors.ts";
import { acceptedEncodings, type Encoding, SUFFIXES } from "../compress/encodings.ts";
import { compressibility, extensionOf } from "./media_types.ts";
import { type Presentation, Representation } from "./representation.ts";

const MAX_COMPRESSED = 8 * 1024 * 1024;

/** A media type. It is also the key under which a file remembers how it is served as that type. */
class FileType extends Memo<StaticFile> implements Presentation {
  readonly contentType: Header;
  readonly cacheHeaders: Header[] = [];
  readonly maxRanges: number;
  readonly compressibility: "good" | "unknown" | "none";
  /** The key under which a precompressed sibling remembers its representation. */
  readonly asSibling = new Memo<Representation>();

  constructor(contentType: string, { maxAge, maxRanges }: Settings) {
    super();
    this.contentType = ["Content-Type", contentType];
    this.maxRanges = maxRanges;
    this.compressibility = compressibility(contentType);
    if (maxAge !== null) this.cacheHeaders.push(["Cache-Control", `max-age=${Math.floor(maxAge)}`]);
    if (this.compressibility !== "none") this.cacheHeaders.push(["Vary", "Accept-Encoding"]);
  }
}

export interface StaticFile {
  readonly entry: Entry;
  readonly type: FileType;
  readonly plain: Representation;
  siblingNames?: Record<Encoding, ByteString>;
  /** What was compressed here; `plain` where that made it no smaller. */
  compressed?: Partial<Record<Encoding, MaybeAsync<Representation>>>;
}

/** Whether the client may have `sibling`, which lies beside a target and has a suffix to its name. */
export type SiblingRule = (target: Target, sibling: Entry, suffix: string) => boolean;

export class Files {
  private readonly types = new Map<string, FileType>();
  /** How a file is served under its own name. Through a link, its type follows the link's name. */
  private readonly ownName = new Memo<StaticFile>();

  constructor(
    private readonly settings: Settings,
    private readonly contentTypeOf: (extension: string) => string,
  ) {}

  serve(
    request: HttpRequest,
    target: Target,
    mayStandIn: SiblingRule,
    file: StaticFile = this.describe(target),
  ): MaybeAsync<Reply> {
    const range = request.method === "GET" ? request.header("range") : undefined;
    // A range is always one of the file as it is: that is what players and download managers go on from.
    const accepted = range === undefined && file.type.compressibility !== "none" && request.header("accept-encoding");
    if (!accepted) return file.plain.answer(request, range);
    const chosen = this.negotiate(file, target, accepted, mayStandIn);
    return chosen instanceof Promise ? chosen.then((ready) => ready.answer(request)) : chosen.answer(request);
  }

  /** The whole file as it is, for use as another page's body. */
  entire(target: Target): Reply {
    return this.describe(target).plain.entire();
  }

  describe({ entry, url, via }: Target): StaticFile {
    const known = via.length === 0 ? entry.getMemo(this.ownName) : undefined;
    if (known) return known;
    const objection = this.settings.anyMode ? undefined : modeDenyReason(entry);
    if (objection) throw new HttpError(403, objection);
    const type = this.typeOf(extensionOf(url) || extensionOf(entry.path));
    const key = via.length === 0 ? this.ownName : type;
    return entry.getMemo(key) ?? entry.setMemo(key, { entry, type, plain: new Representation(entry, type) });
  }

  private typeOf(extension: string): FileType {
    const contentType = this.contentTypeOf(extension);
    if (!this.types.has(contentType)) this.types.set(contentType, new FileType(contentType, this.settings));
    return this.types.get(contentType)!;
  }

  /** Among encodings that the client likes equally, one that is on the disk already goes first. */
  private negotiate(
    file: StaticFile,
    target: Target,
    accepted: string,
    mayStandIn: SiblingRule,
  ): MaybeAsync<Representation> {
    for (const group of acceptedEncodings(accepted)) {
      for (const encoding of group) {
        const sibling = this.sibling(file, target, encoding, mayStandIn);
        if (sibling) return sibling;
      }
      for (const encoding of group) {
        const compressed = file.compressed?.[encoding] ?? this.compress(file, encoding);
        if (compressed) return compressed;
      }
    }
    return file.plain;
  }

  /** A link is no sibling: it could lead to a file under other access rules. */
  private sibling(
    file: StaticFile,
    target: Target,
    encoding: Encoding,
    mayStandIn: SiblingRule,
  ): Representation | undefined {
    const { name, parent, stat } = file.entry;
    file.siblingNames ??= { br: name + SUFFIXES.br, zstd: name + SUFFIXES.zstd, gzip: name + SUFFIXES.gzip };
    const sibling = parent!.child(file.siblingNames[encoding]);
    if (sibling.stat?.kind !== "file" || !isFresh(sibling.stat.modified, stat!.modified)) return undefined;
    if (!mayStandIn(target, sibling, SUFFIXES[encoding])) return undefined;
    const key = file.type.asSibling;
    return sibling.getMemo(key) ?? sibling.setMemo(key, new Representation(sibling, file.type, encoding));
  }

  /** Requests that come while a large file is being compressed all wait for that one result. */
  private compress(file: StaticFile, encoding: Encoding): MaybeAsync<Representation> | undefined {
    const { entry, type } = file;
    const { compressionLevel, cacheSize } = this.settings;
    const { size } = entry.stat!;
    if (compressionLevel === 0 || type.compressibility !== "good") return undefined;
    if (size <= MIN_COMPRESSED || size > Math.min(MAX_COMPRESSED, cacheSize / 2)) return undefined;
    const content = canCompress(encoding) ? compressFile(entry, encoding, compressionLevel) : undefined;
    if (content === undefined) return undefined;
    const compressed = file.compressed ??= {};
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
