/** Runs the brotli, zstd and gzip compressors. */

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
/** Content up to this size is compressed synchronously, which takes about a millisecond. */
export const MAX_SYNC_SIZE = 32 * 1024;
/** Large files are compressed one at a time. With this many queued, the next is sent uncompressed. */
const MAX_WAITING = 4;
/** A window of 1 MiB, as a power of two. The defaults would take tens of megabytes for little gain. */
const WINDOW = 20;

interface Compressor {
  sync(bytes: Uint8Array, options: object): Uint8Array;
  stream(options: object): Transform;
  readonly options: object;
}

function compressorFor(encoding: Encoding, level: number, size: number): Compressor {
  const zlib = builtin("node:zlib");
  const { BROTLI_PARAM_QUALITY, BROTLI_PARAM_LGWIN, BROTLI_PARAM_SIZE_HINT } = zlib.constants;
  const { ZSTD_c_compressionLevel, ZSTD_c_windowLog } = zlib.constants;
  if (encoding === "gzip") return { sync: zlib.gzipSync, stream: zlib.createGzip, options: { level } };
  const effort = level < 0 ? 4 : level;
  if (encoding === "zstd") {
    const params = { [ZSTD_c_compressionLevel]: effort, [ZSTD_c_windowLog]: WINDOW };
    return { sync: zlib.zstdCompressSync, stream: zlib.createZstdCompress, options: { params } };
  }
  const params = { [BROTLI_PARAM_QUALITY]: effort, [BROTLI_PARAM_LGWIN]: WINDOW, [BROTLI_PARAM_SIZE_HINT]: size };
  return { sync: zlib.brotliCompressSync, stream: zlib.createBrotliCompress, options: { params } };
}

/** Node 20 has no zstd. */
export function canCompress(encoding: Encoding): boolean {
  return encoding !== "zstd" || builtin("node:zlib").zstdCompressSync !== undefined;
}

export function compressSync(bytes: Uint8Array, encoding: Encoding, level: number): Uint8Array {
  const { sync, options } = compressorFor(encoding, level, bytes.length);
  return sync(bytes, options);
}

/** Compresses a file. Returns undefined if the queue is full. */
export function compressFile(
  file: Entry,
  encoding: Encoding,
  level: number,
  queue: Mutex,
): MaybeAsync<Uint8Array> | undefined {
  const { size } = file.stat!;
  if (size <= MAX_SYNC_SIZE) return new Uint8Array(compressSync(file.read(), encoding, level));
  if (queue.pending >= MAX_WAITING) return undefined;
  const compressor = compressorFor(encoding, level, size);
  return queue.run(() => compressInChunks(file, compressor.stream(compressor.options)));
}

/**
 * Some runtimes compress a stream on another thread. For the others, this yields to the event loop after each chunk.
 */
async function compressInChunks(entry: Entry, stream: Transform): Promise<Uint8Array> {
  const output: Uint8Array[] = [];
  const ended = new Promise<Error | undefined>((resolve) => stream.on("end", resolve).on("error", resolve));
  stream.on("data", (bytes: Uint8Array) => output.push(bytes));
  try {
    for (const chunk of entry.chunks()) {
      await Promise.race([ended, new Promise((resolve) => stream.write(chunk, resolve))]);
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
