/** Compresses a reply that has just been made, and that will not be sent again. */

import { Buffer } from "node:buffer";
import type { HandlerContext } from "../../pipeline/content_handler.ts";
import { inPieces } from "../../http/body_stream.ts";
import { bodyLength, findHeader, type Header, isSameName, type Reply, type StreamBody } from "../../http/reply.ts";
import { builtin } from "../../platform/runtime.ts";
import { canCompress, compressAtOnce, MAX_AT_ONCE, MIN_COMPRESSED } from "./compressors.ts";
import { acceptedEncodings } from "./encodings.ts";
import { compressibility } from "../static/media_types.ts";

/** Each piece comes out as soon as it has gone in. It is gzip, whose state is the smallest to keep for a slow client. */
function gzipped(source: StreamBody, level: number): StreamBody {
  const zlib = builtin("node:zlib");
  const gzip = zlib.createGzip({ level, flush: zlib.constants.Z_SYNC_FLUSH });
  const output: Uint8Array[] = [];
  const ended = new Promise<Error | undefined>((resolve) => gzip.on("end", resolve).on("error", resolve));
  gzip.on("data", (bytes: Uint8Array) => output.push(bytes));
  let isOver = false;

  async function read(): Promise<Uint8Array | undefined> {
    while (output.length === 0 && !isOver) {
      const piece = await source.read();
      if (piece) await new Promise((resolve) => gzip.write(piece, resolve));
      else {
        isOver = true;
        gzip.end();
        const failure = await ended;
        if (failure) throw failure;
      }
    }
    return output.length > 0 ? Buffer.concat(output.splice(0)) : undefined;
  }

  function close(): void {
    gzip.destroy();
    source.close();
  }

  return { kind: "stream", read, close };
}

function weakened([name, value]: Header): Header {
  return [name, isSameName(name, "etag") && !value.startsWith("W/") ? `W/${value}` : value];
}

export function compressReply(reply: Reply, { request, settings: { compressionLevel } }: HandlerContext): Reply {
  const { status, body } = reply;
  if (!body || (bodyLength(body) ?? Infinity) <= MIN_COMPRESSED || compressionLevel === 0 || status === 206) {
    return reply;
  }
  const header = (name: string): string => findHeader(reply.headers, name) ?? "";
  if (header("content-encoding") || header("cache-control").includes("no-transform")) return reply;
  if (compressibility(header("content-type")) !== "good") return reply;

  const varying: Header[] = [...reply.headers, ["Vary", "Accept-Encoding"]];
  const isSmall = body instanceof Uint8Array && body.length <= MAX_AT_ONCE;
  const encoding = acceptedEncodings(request.header("accept-encoding") ?? "").flat()
    .find((encoding) => isSmall ? canCompress(encoding) : encoding === "gzip");
  if (!encoding) return { status, headers: varying, body };
  return {
    status,
    headers: [...varying.map(weakened), ["Content-Encoding", encoding]],
    body: isSmall
      ? compressAtOnce(body, encoding, compressionLevel)
      : gzipped(inPieces(body, () => MAX_AT_ONCE), compressionLevel),
  };
}
