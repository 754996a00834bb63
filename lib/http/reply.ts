import type { ByteString } from "../platform/byte_string.ts";
import type { OpenFile } from "../platform/fs/disk.ts";

export type Header = readonly [name: string, value: ByteString];

/** The bytes from `start` up to, and without, `end`. */
export interface Span {
  readonly start: number;
  readonly end: number;
}

/** Spans of a file with literal bytes between them. Whoever sends or drops the reply closes the file. */
export interface FileBody {
  readonly kind: "file";
  readonly file: OpenFile;
  readonly parts: readonly (Span | Uint8Array)[];
}

/** Bytes that are pulled only as fast as the client takes them. Whoever sends or drops the reply closes it. */
export interface StreamBody {
  readonly kind: "stream";
  /** The length, when it is known ahead. */
  readonly length?: number;
  /** The next piece, or nothing at the end. A rejection cuts the connection. */
  read(): Promise<Uint8Array | undefined>;
  close(): void;
}

export type Body = Uint8Array | FileBody | StreamBody;

/** An answer to a request. The engine adds Date and the framing headers, and leaves out the body for HEAD. */
export interface Reply {
  readonly status: number;
  readonly headers: readonly Header[];
  readonly body?: Body;
  /** In place of the standard words after the status. */
  readonly reason?: ByteString;
  /** A backend's Date, in place of the present time. */
  readonly date?: string;
  /** A finished HTTP/1 head. It and the body are sent untouched, and then the connection is closed. */
  readonly verbatimHead?: ByteString;
  /** After a switch of protocols: is given all that the client sends from now on. */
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

/** A copy of a response with other headers. A cached response has getters, which spreading it would lose. */
export function withHeaders(reply: Reply, headers: readonly Header[]): Reply {
  const { status, body, reason, date, verbatimHead, takeInput } = reply;
  return { status, headers, body, reason, date, verbatimHead, takeInput };
}
