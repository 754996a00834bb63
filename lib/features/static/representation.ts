import type { Entry } from "../../fs/entry.ts";
import { formatHttpDate } from "../../http/dates.ts";
import { HttpError } from "../../http/http_errors.ts";
import type { Header, Reply } from "../../http/reply.ts";
import type { HttpRequest } from "../../http/request.ts";
import { MAX_REUSABLE, ReusableReply } from "../../http/reusable_reply.ts";
import { checkConditions, rangeApplies, type Validators } from "./conditions.ts";
import { parseRanges, partialContent } from "./ranges.ts";

const ACCEPT_RANGES: Header = ["Accept-Ranges", "bytes"];
const NO_BODY = new Uint8Array();

/** The headers and limits for all files of one MIME type. */
export interface Presentation {
  readonly contentType: Header;
  /** Cache-Control and Vary, which a 304 repeats. */
  readonly cacheHeaders: readonly Header[];
  readonly maxRanges: number;
}

/** The ETag leaves out the inode, so that copies on several machines agree. */
export function entityTag(modified: number, size: number, encoding?: string): string {
  return `"${Math.round(modified * 1000).toString(36)}-${size.toString(36)}${encoding ? `-${encoding}` : ""}"`;
}

/** A file's content, uncompressed or in one content encoding. It is cached until the file changes. */
export class Representation implements Validators {
  readonly lastModified: number;
  private readonly size: number;
  /** Ranges are read from the file, so a body that was made from it has none. */
  private readonly hasRanges: boolean;
  private tag: string | undefined = undefined;
  private date: string | undefined = undefined;
  private whole: Reply | undefined = undefined;
  private notModified: Reply | undefined = undefined;
  /** Only for a file that is too large to cache. Its headers are serialised for each request. */
  private wholeHeaders: readonly Header[] | undefined = undefined;

  /** The body is `content` if given, and otherwise is read from `file`. */
  constructor(
    private readonly file: Entry,
    private readonly presentation: Presentation,
    private readonly encoding?: string,
    content?: Uint8Array,
  ) {
    this.hasRanges = !encoding && !content;
    this.size = content?.length ?? file.stat!.size;
    this.lastModified = Math.floor(Math.min(file.stat!.modified, Date.now()) / 1000) * 1000;
    if (content) this.cache(content);
  }

  get etag(): string {
    return this.tag ??= this.makeTag();
  }

  get lastModifiedText(): string {
    return this.date ??= formatHttpDate(this.lastModified);
  }

  private makeTag(): string {
    return entityTag(this.file.stat!.modified, this.size, this.encoding);
  }

  headers(status: number): Header[] {
    const { contentType, cacheHeaders } = this.presentation;
    const headers: Header[] = status === 200 ? [contentType] : [];
    if (status !== 304 && this.encoding) headers.push(["Content-Encoding", this.encoding]);
    if (status !== 304 && this.hasRanges) headers.push(ACCEPT_RANGES);
    headers.push(["Last-Modified", formatHttpDate(this.lastModified)], ["ETag", this.tag ?? this.makeTag()]);
    return headers.concat(cacheHeaders);
  }

  /** `range` is the request's Range header, if it should be honoured. */
  answer(request: HttpRequest, range?: string): Reply {
    const status = checkConditions(request, this);
    if (status === 412) throw new HttpError(412);
    if (status === 304) return this.notModified ??= new ReusableReply(304, this, NO_BODY);
    if (range !== undefined && rangeApplies(request, this)) return this.partial(range) ?? this.entire();
    return this.entire();
  }

  /** The 200 response, regardless of conditional headers. */
  entire(): Reply {
    if (this.whole) return this.whole;
    if (this.size <= MAX_REUSABLE) return this.cache(this.file.read());
    const headers = this.wholeHeaders ??= this.headers(200);
    return {
      status: 200,
      headers,
      body: { kind: "file", file: this.file.openToSend(), parts: [{ start: 0, end: this.size }] },
    };
  }

  private cache(body: Uint8Array): Reply {
    this.file.charge(body.length);
    const small = body.length <= MAX_REUSABLE;
    return this.whole = small ? new ReusableReply(200, this, body) : { status: 200, headers: this.headers(200), body };
  }

  private partial(range: string): Reply | undefined {
    const { size, presentation } = this;
    const spans = size === 0 ? undefined : parseRanges(range, size, presentation.maxRanges);
    if (spans === undefined) return undefined;
    if (spans.length === 0) throw new HttpError(416, "", [["Content-Range", `bytes */${size}`]]);
    const { headers, parts } = partialContent(spans, size, presentation.contentType[1]);
    return {
      status: 206,
      headers: [...headers, ...this.headers(206)],
      body: { kind: "file", file: this.file.open(), parts },
    };
  }
}
