import type { Budget } from "../formats/regex/budget.ts";
import type { ByteString } from "../platform/byte_string.ts";
import type { Peer } from "../platform/net/socket.ts";
import type { FailedLogins } from "./failed_logins.ts";
import type { Header } from "./reply.ts";

export interface RequestBody {
  /** The declared length; a chunked body has none. */
  readonly length: number | undefined;
  /** Whether reading has begun. */
  readonly started: boolean;
  /** Refuses a longer body with 413: at once if its length is declared, or else when reading reaches the limit. */
  limit(maxBytes: number): void;
  /** Returns the next chunk, or undefined at the end. The first call sends `100 Continue` if that is expected. */
  read(): Promise<Uint8Array | undefined>;
}

const ABOUT_BODY = /^(content-|transfer-encoding$|expect$)/;
const NO_FIELDS: ReadonlyMap<string, ByteString> = new Map();
const NO_HEADERS: readonly Header[] = [];

/** A request as received. The parser fills it in step by step, so that a malformed request can still be logged. */
export class HttpRequest {
  method = "";
  /** The path and query as sent, without the scheme and host of an absolute URL. */
  target: ByteString = "";
  /** The path as sent, still encoded. */
  path: ByteString = "";
  /** The query with its `?`, or an empty string. */
  search: ByteString = "";
  protocol: "HTTP/1.0" | "HTTP/1.1" | "HTTP/2.0" = "HTTP/1.1";
  /** The requested host and port. It contains only letters, digits and `-._~:[]`. */
  authority = "";
  /** The headers, by lower-case name. Several requests may share the map. */
  fields = NO_FIELDS;
  body: RequestBody | undefined = undefined;

  /** Set by the service: headers to add to any response to this request. */
  commonHeaders = NO_HEADERS;

  /** Set by the service: the authenticated user. */
  user: ByteString | undefined = undefined;
  /** Set by the service on the original request, after a failed password check. */
  logins: FailedLogins | undefined = undefined;
  /** Set by the service: the CGI variables of a verified client certificate. */
  certificate: readonly Header[] | undefined = undefined;
  /** The request that the client sent. It is this one, except in a rewritten request or a subrequest. */
  original: HttpRequest = this;
  /** The nesting depth of subrequests and internal redirects: 0 for the client's own request. */
  depth = 0;
  abandoned = false;
  /** Use `matchBudgetOf`. */
  matchBudget: Budget | undefined = undefined;
  /** Set by the service: called after the whole response has been sent. */
  whenSent: ((status: number) => void) | undefined = undefined;
  private watchers: (() => void)[] | undefined = undefined;

  /** The service may replace `peer` with the client address that a trusted proxy forwards. */
  constructor(public peer: Peer) {}

  /** Makes a subrequest: a GET for another target, from the same client. */
  derive(target: ByteString): HttpRequest {
    const derived = this.rewritten(target);
    derived.method = "GET";
    derived.body = undefined;
    derived.fields = new Map([...this.fields].filter(([name]) => !ABOUT_BODY.test(name)));
    derived.depth++;
    return derived;
  }

  /** The same request for another target. */
  rewritten(target: ByteString): HttpRequest {
    const derived = new HttpRequest(this.peer);
    const question = target.indexOf("?");
    derived.method = this.method;
    derived.body = this.body;
    derived.target = target;
    derived.path = question < 0 ? target : target.slice(0, question);
    derived.search = target.slice(derived.path.length);
    derived.protocol = this.protocol;
    derived.authority = this.authority;
    derived.fields = this.fields;
    derived.original = this.original;
    derived.depth = this.depth;
    return derived;
  }

  /** Registers a callback for when the client disconnects. */
  whenAbandoned(watcher: () => void): void {
    if (this.original.abandoned) watcher();
    else (this.original.watchers ??= []).push(watcher);
  }

  get hasAbandonWatchers(): boolean {
    return this.watchers !== undefined;
  }

  abandon(): void {
    this.abandoned = true;
    for (const watcher of this.watchers?.splice(0) ?? []) watcher();
  }

  header(lowerCaseName: string): ByteString | undefined {
    return this.fields.get(lowerCaseName);
  }
}
