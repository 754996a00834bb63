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
  /** Refuses a longer body with 413: at once if its length is declared, else when reading gets that far. */
  limit(maxBytes: number): void;
  /** The next piece, or nothing at the end. The first call sends `100 Continue` to a client that waits for it. */
  read(): Promise<Uint8Array | undefined>;
}

const ABOUT_BODY = /^(content-|transfer-encoding$|expect$)/;
const NO_FIELDS: ReadonlyMap<string, ByteString> = new Map();
const NO_HEADERS: readonly Header[] = [];

/** A request as it came. The parser fills it in line by line, so that one which fails halfway can still be logged. */
export class HttpRequest {
  method = "";
  /** The path and query as sent, without the scheme and host of an absolute URL. */
  target: ByteString = "";
  /** The path as sent, still encoded. */
  path: ByteString = "";
  /** The query with its `?`, or nothing. */
  search: ByteString = "";
  protocol: "HTTP/1.0" | "HTTP/1.1" | "HTTP/2.0" = "HTTP/1.1";
  /** The host and port that the client named; only letters, digits and `-._~:[]`. */
  authority = "";
  /** By lower-case name. Several requests may share the map. */
  fields = NO_FIELDS;
  body: RequestBody | undefined = undefined;

  /** Set by the service: headers for whatever reply this request gets. */
  commonHeaders = NO_HEADERS;

  /** Set by the service: whose password was right. */
  user: ByteString | undefined = undefined;
  /** Set by the service, on the original request, once a password has been wrong. */
  logins: FailedLogins | undefined = undefined;
  /** Set by the service: what scripts are told of a client certificate that was found good. */
  certificate: readonly Header[] | undefined = undefined;
  /** The request that the client sent: this one, unless the server derived this one from it. */
  original: HttpRequest = this;
  /** How many derivations lie between the two. */
  depth = 0;
  abandoned = false;
  /** Use `matchBudgetOf`. */
  matchBudget: Budget | undefined = undefined;
  /** Set by the service: called once all of the reply has been sent. */
  whenSent: ((status: number) => void) | undefined = undefined;
  private watchers: (() => void)[] | undefined = undefined;

  /** The service may put the client that a proxy names in the place of `peer`. */
  constructor(public peer: Peer) {}

  /** A GET for another target, on the same client's behalf. */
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

  /** For work that should stop when the client has gone. */
  whenAbandoned(watcher: () => void): void {
    if (this.original.abandoned) watcher();
    else (this.original.watchers ??= []).push(watcher);
  }

  get watched(): boolean {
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

/** Joins a repeated field to the first of its name. */
export function addField(fields: Map<string, ByteString>, lowerCaseName: string, value: ByteString): void {
  const earlier = fields.get(lowerCaseName);
  const separator = lowerCaseName === "cookie" ? "; " : ", ";
  fields.set(lowerCaseName, earlier === undefined ? value : earlier + separator + value);
}
