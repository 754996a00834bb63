import { Buffer } from "node:buffer";
import type { Transform } from "node:stream";
import type { MaybeAsync } from "../../base/maybe_async.ts";
import type { Mutex } from "../../base/mutex.ts";
import type { Entry } from "../../fs/entry.ts";
import { nextTurn } from "../../platform/clock.ts";
import { builtin } from "../../platform/runtime.ts";
import type { Encoding } from "./encodings.ts";

/** Below this size, compression saves no packet. */
export const MIN_COMPRESSED = 256;
/** Up to this size content is compressed on the spot, which takes about a millisecond. */
export const MAX_AT_ONCE = 32 * 1024;
/** Large files are compressed one at a time. With this many waiting, the next is sent as it is. */
const MAX_WAITING = 4;
/** A window of 1 MiB, as a power of two. The defaults would take tens of megabytes for little gain. */
const WINDOW = 20;

interface Compressor {
  atOnce(bytes: Uint8Array, options: object): Uint8Array;
  stream(options: object): Transform;
  readonly options: object;
}

function compressorFor(encoding: Encoding, level: number, size: number): Compressor {
  const zlib = builtin("node:zlib");
  const { BROTLI_PARAM_QUALITY, BROTLI_PARAM_LGWIN, BROTLI_PARAM_SIZE_HINT } = zlib.constants;
  const { ZSTD_c_compressionLevel, ZSTD_c_windowLog } = zlib.constants;
  if (encoding === "gzip") return { atOnce: zlib.gzipSync, stream: zlib.createGzip, options: { level } };
  const effort = level < 0 ? 4 : level;
  if (encoding === "zstd") {
    const params = { [ZSTD_c_compressionLevel]: effort, [ZSTD_c_windowLog]: WINDOW };
    return { atOnce: zlib.zstdCompressSync, stream: zlib.createZstdCompress, options: { params } };
  }
  const params = { [BROTLI_PARAM_QUALITY]: effort, [BROTLI_PARAM_LGWIN]: WINDOW, [BROTLI_PARAM_SIZE_HINT]: size };
  return { atOnce: zlib.brotliCompressSync, stream: zlib.createBrotliCompress, options: { params } };
}

/** Node 20 has no zstd. */
export function canCompress(encoding: Encoding): boolean {
  return encoding !== "zstd" || builtin("node:zlib").zstdCompressSync !== undefined;
}

export function compressAtOnce(bytes: Uint8Array, encoding: Encoding, level: number): Uint8Array {
  const { atOnce, options } = compressorFor(encoding, level, bytes.length);
  return atOnce(bytes, options);
}

/** A file's content, compressed; nothing when there is no time for it now. */
export function compressFile(
  file: Entry,
  encoding: Encoding,
  level: number,
  queue: Mutex,
): MaybeAsync<Uint8Array> | undefined {
  const { size } = file.stat!;
  if (size <= MAX_AT_ONCE) return new Uint8Array(compressAtOnce(file.read(), encoding, level));
  if (queue.pending >= MAX_WAITING) return undefined;
  const compressor = compressorFor(encoding, level, size);
  return queue.run(() => compressInPieces(file, compressor.stream(compressor.options)));
}

/** A stream works on another thread where the runtime has one for it; where not, the pauses let others in. */
async function compressInPieces(entry: Entry, stream: Transform): Promise<Uint8Array> {
  const output: Uint8Array[] = [];
  const ended = new Promise<Error | undefined>((resolve) => stream.on("end", resolve).on("error", resolve));
  stream.on("data", (bytes: Uint8Array) => output.push(bytes));
  try {
    for (const piece of entry.chunks()) {
      await Promise.race([ended, new Promise((resolve) => stream.write(piece, resolve))]);
      await nextTurn();
    }
    stream.end();
    const failure = await ended;
    if (failure) throw failure;
    return Buffer.concat(output);
  } finally {
    stream.destroy();
  }
}
