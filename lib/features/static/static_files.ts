/** How each file is served: its MIME type, its caching headers and its uncompressed content. */

import type { CoreSettings } from "../../config/core_settings.ts";
import type { Config } from "../../config/layer.ts";
import { type Entry, Memo } from "../../fs/entry.ts";
import { checkMode } from "../../fs/modes.ts";
import type { Target } from "../../fs/path_resolver.ts";
import type { Header } from "../../http/reply.ts";
import type { HttpRequest } from "../../http/request.ts";
import type { ContentHandler } from "../../pipeline/content_handler.ts";
import { perLocation } from "../../pipeline/resources.ts";
import { compressibility, CONTENT_TYPES, extensionOf } from "./media_types.ts";
import { type Presentation, Representation } from "./representation.ts";
import type { StaticSettings } from "./settings.ts";

export function cacheControl({ maxAge }: StaticSettings): Header[] {
  return maxAge === null ? [] : [["Cache-Control", `max-age=${Math.floor(maxAge)}`]];
}

/** A MIME type. It is also the memo key for a file that is served as this type through a symbolic link. */
export class FileType extends Memo<StaticFile> implements Presentation {
  readonly contentType: Header;
  readonly cacheHeaders: Header[];
  readonly maxRanges: number;
  readonly compressibility: "good" | "unknown" | "none";

  constructor(contentType: string, settings: StaticSettings) {
    super();
    this.contentType = ["Content-Type", contentType];
    this.maxRanges = settings.maxRanges;
    this.compressibility = compressibility(contentType);
    this.cacheHeaders = cacheControl(settings);
    if (this.compressibility !== "none") this.cacheHeaders.push(["Vary", "Accept-Encoding"]);
  }
}

export interface StaticFile {
  readonly entry: Entry;
  readonly type: FileType;
  readonly plain: Representation;
}

class StaticFiles {
  private readonly types = new Map<string, FileType>();
  /** The memo key for a file requested directly. Through a symbolic link, the link's name decides the type. */
  private readonly ownName = new Memo<StaticFile>();

  constructor(
    private readonly settings: CoreSettings & StaticSettings,
    private readonly contentTypeOf: (extension: string) => string,
  ) {}

  /** Throws if the file's permissions forbid serving it. */
  fileFor({ entry, url, via }: Target): StaticFile {
    const cached = via.length === 0 ? entry.getMemo(this.ownName) : undefined;
    if (cached) return cached;
    checkMode(entry, this.settings);
    const type = this.typeOf(extensionOf(url) || extensionOf(entry.path));
    const key = via.length === 0 ? this.ownName : type;
    return entry.getMemo(key) ?? entry.setMemo(key, { entry, type, plain: new Representation(entry, type) });
  }

  private typeOf(extension: string): FileType {
    const contentType = this.contentTypeOf(extension);
    if (!this.types.has(contentType)) this.types.set(contentType, new FileType(contentType, this.settings));
    return this.types.get(contentType)!;
  }
}

export const STATIC_FILES = perLocation(({ settings }: Config<StaticSettings>, _context, location) =>
  new StaticFiles(settings, location.use(CONTENT_TYPES))
);

/** A handler for static files, which the fast path may call too. */
export function fileHandler(files: StaticFiles, serveFile: NonNullable<ContentHandler["serveFile"]>): ContentHandler {
  return {
    kind: "file",
    name: "the file",
    describe: ({ target }) => `the file, as ${files.fileFor(target).type.contentType[1]}`,
    run: ({ request, target, route }) => serveFile(request, target, route.site, route),
    serveFile,
  };
}

export function rangeOf(request: HttpRequest): string | undefined {
  return request.method === "GET" ? request.header("range") : undefined;
}
