import type { ByteString } from "../platform/byte_string.ts";
import type { Peer } from "../platform/socket.ts";
import type { Header } from "./reply.ts";

export interface RequestBody {
  /** The declared length; a chunked body has none. */
  readonly length: number | undefined;
  /** Refuses a longer body with 413: at once if its length is declared, else when reading gets that far. */
  limit(maxBytes: number): void;
  /** The next piece, or nothing at the end. The first call sends `100 Continue` to a client that waits for it. */
  read(): Promise<Uint8Array | undefined>;
}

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
  protocol: "HTTP/1.0" | "HTTP/1.1" = "HTTP/1.1";
  /** The host and port that the client named; only letters, digits and `-._~:[]`. */
  authority = "";
  /** By lower-case name. Several requests may share the map. */
  fields = NO_FIELDS;
  body: RequestBody | undefined = undefined;

  /** Set by the service: headers for whatever reply this request gets. */
  commonHeaders = NO_HEADERS;

  constructor(readonly peer: Peer) {}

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
