/** Compresses dynamic responses: those of scripts, backends, directory listings and other generated pages. */

import { Buffer } from "node:buffer";
import { checkLength, inChunks } from "../../http/body_stream.ts";
import {
  bodyLength,
  findHeader,
  hasBody,
  type Header,
  isSameName,
  replaceHeaders,
  type Reply,
  type StreamBody,
} from "../../http/reply.ts";
import type { HttpRequest } from "../../http/request.ts";
import { ReusableReply } from "../../http/reusable_reply.ts";
import { builtin } from "../../platform/runtime.ts";
import { compressibility } from "../static/media_types.ts";
import { canCompress, compressSync, MAX_SYNC_SIZE, MIN_COMPRESSED } from "./compressors.ts";
import { acceptedEncodings, type Encoding } from "./encodings.ts";

/** Each gzip stream uses 256 KiB until its response ends. Beyond this many, responses are sent uncompressed. */
const MAX_STREAMS = 64;

/** These headers would be wrong for the compressed body. */
const UNCOMPRESSED_ONLY = /^(accept-ranges|content-(encoding|md5|digest)|(repr-)?digest)$/i;

export type OpenStreams = Set<object>;

/** Flushes after every chunk. Streams use gzip, because it needs the least memory per slow client. */
function gzipped(source: StreamBody, level: number, streams: OpenStreams): StreamBody {
  const zlib = builtin("node:zlib");
  const gzip = zlib.createGzip({ level, flush: zlib.constants.Z_SYNC_FLUSH });
  const output: Uint8Array[] = [];
  const ended = new Promise<Error | undefined>((resolve) => gzip.on("end", resolve).on("error", resolve));
  gzip.on("data", (bytes: Uint8Array) => output.push(bytes));
  let isEnded = false;
  let received = 0;
  streams.add(gzip);

  async function read(): Promise<Uint8Array | undefined> {
    while (output.length === 0 && !isEnded) {
      const chunk = await source.read();
      // The compressed response has no Content-Length, so the client could not detect a truncated body.
      checkLength(source, received += chunk?.length ?? 0, !chunk);
      if (chunk) await new Promise((resolve) => gzip.write(chunk, resolve));
      else {
        isEnded = true;
        gzip.end();
        const failure = await ended;
        if (failure) throw failure;
      }
    }
    return output.length > 0 ? Buffer.concat(output.splice(0)) : undefined;
  }

  function close(): void {
    streams.delete(gzip);
    gzip.destroy();
    source.close();
  }

  return { kind: "stream", read, close };
}

function withWeakEtag([name, value]: Header): Header {
  return [name, isSameName(name, "etag") && !value.startsWith("W/") ? `W/${value}` : value];
}

function isCompressible({ status, headers, body, verbatimHead }: Reply): boolean {
  if (!body || !hasBody(status) || status === 206 || verbatimHead !== undefined) return false;
  if ((bodyLength(body) ?? Infinity) <= MIN_COMPRESSED) return false;
  const type = findHeader(headers, "content-type") ?? "";
  return compressibility(type) === "good" && !/^text\/event-stream/i.test(type) && !headers.some(forbidsCompression);
}

function forbidsCompression([name, value]: Header): boolean {
  if (isSameName(name, "cache-control")) return /no-transform/i.test(value);
  return isSameName(name, "content-range") ||
    (isSameName(name, "content-encoding") && value.toLowerCase() !== "identity");
}

function withVary(headers: readonly Header[]): readonly Header[] {
  const hasIt = headers.some(([name, value]) => isSameName(name, "vary") && /accept-encoding|\*/i.test(value));
  return hasIt ? headers : [...headers, ["Vary", "Accept-Encoding"]];
}

/** A 304 repeats the ETag and the Vary of the compressed response that the client has. */
function notModified(reply: Reply, request: HttpRequest): Reply {
  const etag = findHeader(reply.headers, "etag");
  const hasCompressed = etag !== undefined && request.header("if-none-match")?.includes(`W/${etag}`);
  return hasCompressed ? replaceHeaders(reply, withVary(reply.headers).map(withWeakEtag)) : reply;
}

export function responseFilter(level: number, streams: OpenStreams): (reply: Reply, request: HttpRequest) => Reply {
  /** A cached page, such as one from Markdown, is compressed once. */
  const cached = new WeakMap<Reply, Partial<Record<Encoding, Uint8Array>>>();

  function compressCached(reply: Reply, body: Uint8Array, encoding: Encoding): Uint8Array {
    if (!(reply instanceof ReusableReply)) return compressSync(body, encoding, level);
    if (!cached.has(reply)) cached.set(reply, {});
    return cached.get(reply)![encoding] ??= new Uint8Array(compressSync(body, encoding, level));
  }

  return (reply, request) => {
    if (reply.status === 304) return notModified(reply, request);
    if (!isCompressible(reply)) return reply;
    const body = reply.body!;
    const varying = replaceHeaders(reply, withVary(reply.headers));
    const isSmall = body instanceof Uint8Array && body.length <= MAX_SYNC_SIZE;
    const encoding = acceptedEncodings(request.header("accept-encoding") ?? "").flat()
      .find((encoding) => isSmall ? canCompress(encoding) : encoding === "gzip" && streams.size < MAX_STREAMS);
    if (!encoding) return varying;
    const headers = varying.headers.filter(([name]) => !UNCOMPRESSED_ONLY.test(name)).map(withWeakEtag);
    return {
      ...varying,
      headers: [...headers, ["Content-Encoding", encoding]],
      body: isSmall
        ? compressCached(reply, body, encoding)
        : gzipped(inChunks(body, () => MAX_SYNC_SIZE), level, streams),
    };
  };
}
