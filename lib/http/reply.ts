import type { ByteString } from "../platform/byte_string.ts";
import type { OpenFile } from "../platform/fs/disk.ts";

export type Header = readonly [name: string, value: ByteString];

/** A byte range. `end` is exclusive. */
export interface Span {
  readonly start: number;
  readonly end: number;
}

/** Ranges of a file with literal bytes between them. Whoever sends or drops the response closes the file. */
export interface FileBody {
  readonly kind: "file";
  readonly file: OpenFile;
  readonly parts: readonly (Span | Uint8Array)[];
}

/** A body that is read only as fast as the client receives it. Whoever sends or drops the response closes it. */
export interface StreamBody {
  readonly kind: "stream";
  /** The length, if it is known in advance. */
  readonly length?: number;
  /** Returns the next chunk, or undefined at the end. A rejection aborts the connection. */
  read(): Promise<Uint8Array | undefined>;
  close(): void;
}

export type Body = Uint8Array | FileBody | StreamBody;

/** A response. The engine adds Date and the framing headers, and omits the body for HEAD. */
export interface Reply {
  readonly status: number;
  readonly headers: readonly Header[];
  readonly body?: Body;
  /** Replaces the standard reason phrase. */
  readonly reason?: ByteString;
  /** A backend's Date header, which replaces the current time. */
  readonly date?: string;
  /** A raw HTTP/1 status line and headers. They and the body are sent unchanged, and the connection is then closed. */
  readonly verbatimHead?: ByteString;
  /** After a protocol upgrade, this receives everything that the client sends. */
  readonly takeInput?: (input: Pick<StreamBody, "read">) => void;
}

function partLength(part: Span | Uint8Array): number {
  return part instanceof Uint8Array ? part.length : part.end - part.start;
}

export function bodyLength(body: Body | undefined): number | undefined {
  if (body === undefined) return 0;
  if (body instanceof Uint8Array || body.kind === "stream") return body.length;
  return body.parts.reduce((sum, part) => sum + partLength(part), 0);
}

export function closeBody(body: Body | undefined): void {
  if (body === undefined || body instanceof Uint8Array) return;
  if (body.kind === "file") body.file.close();
  else body.close();
}

export function hasBody(status: number): boolean {
  return status >= 200 && status !== 204 && status !== 304;
}

export function isSameName(a: string, b: string): boolean {
  return a.length === b.length && a.toLowerCase() === b.toLowerCase();
}

export function findHeader(headers: readonly Header[], name: string): ByteString | undefined {
  for (const header of headers) if (isSameName(name, header[0])) return header[1];
  return undefined;
}

/** A copy of a response with exactly these headers. A cached response has getters, which spreading it would lose. */
export function replaceHeaders(reply: Reply, headers: readonly Header[]): Reply {
  const { status, body, reason, date, verbatimHead, takeInput } = reply;
  return { status, headers, body, reason, date, verbatimHead, takeInput };
}
