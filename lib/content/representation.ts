import { formatHttpDate } from "../http/dates.ts";
import { HttpError } from "../http/errors.ts";
import { type Header, type Reply, ReusableReply } from "../http/reply.ts";
import type { HttpRequest } from "../http/request.ts";
import type { Entry } from "../site/entry.ts";
import { checkConditions, rangeApplies, type Validators } from "./conditions.ts";
import type { Encoding } from "./encodings.ts";
import { parseRanges, partialContent } from "./ranges.ts";

/** Up to this size, one write from memory beats opening the file for `sendfile`. */
const MAX_IN_MEMORY = 32 * 1024;
const ACCEPT_RANGES: Header = ["Accept-Ranges", "bytes"];
const NO_BODY = new Uint8Array();

/** What the settings say about all files of one media type. */
export interface Presentation {
  readonly contentType: Header;
  /** Cache-Control and Vary, which a 304 repeats. */
  readonly cacheHeaders: readonly Header[];
  readonly maxRanges: number;
}

/** One form of a file: as it is, or in one encoding. It lives as long as the file stays the same. */
export class Representation implements Validators {
  readonly etag: string;
  readonly lastModified: number;
  private readonly headers: readonly Header[];
  private whole: ReusableReply | undefined = undefined;
  private notModified: ReusableReply | undefined = undefined;

  /** The bytes are `content`, or else those of `file`. */
  constructor(
    private readonly file: Entry,
    private readonly presentation: Presentation,
    encoding?: Encoding,
    content?: Uint8Array,
  ) {
    const { size, modified } = file.stat!;
    // No inode, so that copies on several machines agree.
    const version = `${Math.round(modified * 1000).toString(36)}-${(content?.length ?? size).toString(36)}`;
    this.etag = encoding ? `"${version}-${encoding}"` : `"${version}"`;
    this.lastModified = Math.floor(Math.min(modified, Date.now()) / 1000) * 1000;
    this.headers = [
      presentation.contentType,
      encoding ? ["Content-Encoding", encoding] : ACCEPT_RANGES,
      ["Last-Modified", formatHttpDate(this.lastModified)],
      ["ETag", this.etag],
      ...presentation.cacheHeaders,
    ];
    if (content) this.keep(content);
  }

  /** `range` is the request's Range header, if that is to be heeded. */
  answer(request: HttpRequest, range?: string): Reply {
    const status = checkConditions(request, this);
    if (status === 412) throw new HttpError(412);
    if (status === 304) return this.notModified ??= new ReusableReply(304, this.headers.slice(2), NO_BODY);
    if (range !== undefined && rangeApplies(request, this)) return this.partial(range) ?? this.entire();
    return this.entire();
  }

  /** The whole content, whatever the request's conditions. */
  entire(): Reply {
    if (this.whole) return this.whole;
    const { size } = this.file.stat!;
    if (size <= MAX_IN_MEMORY) return this.keep(this.file.read());
    const parts = [{ start: 0, end: size }];
    return { status: 200, headers: this.headers, body: { kind: "file", file: this.file.open(), parts } };
  }

  private keep(content: Uint8Array): Reply {
    this.file.charge(content.length);
    return this.whole = new ReusableReply(200, this.headers, content);
  }

  private partial(range: string): Reply | undefined {
    const { size } = this.file.stat!;
    const spans = size === 0 ? undefined : parseRanges(range, size, this.presentation.maxRanges);
    if (spans === undefined) return undefined;
    if (spans.length === 0) throw new HttpError(416, "", [["Content-Range", `bytes */${size}`]]);
    const { headers, parts } = partialContent(spans, size, this.presentation.contentType[1]);
    headers.push(...this.headers.slice(1));
    return { status: 206, headers, body: { kind: "file", file: this.file.open(), parts } };
  }
}
