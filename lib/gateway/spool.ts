import fs from "node:fs";
import { HttpError } from "../http/http_errors.ts";
import type { RequestBody } from "../http/request.ts";
import { causeOf, errorCode } from "../platform/system_errors.ts";

const MAX_IN_MEMORY = 64 * 1024;
const CHUNK_SIZE = 64 * 1024;

/** A request body of known length. */
export interface SizedBody {
  readonly length: number;
  read(): Promise<Uint8Array | undefined>;
  close(): void;
}

/** A body with a Content-Length is streamed. A chunked body is buffered first, in a temporary file if it is large. */
export async function withKnownLength(body: RequestBody, directory: string): Promise<SizedBody> {
  if (body.length !== undefined) return { length: body.length, read: () => body.read(), close: () => {} };
  const spool = new Spool(directory);
  try {
    for (let chunk; (chunk = await body.read());) spool.add(chunk);
    return spool;
  } catch (error) {
    spool.close();
    throw error;
  }
}

class Spool implements SizedBody {
  length = 0;
  /** The end of the body. Everything before it is in the file, which is unlinked and so needs no clean-up. */
  private readonly tail = new Uint8Array(MAX_IN_MEMORY);
  private inFile = 0;
  private position = 0;
  private descriptor: number | undefined;

  constructor(private readonly directory: string) {}

  add(chunk: Uint8Array): void {
    while (chunk.length > 0) {
      if (this.length - this.inFile === MAX_IN_MEMORY) this.flush();
      const part = chunk.subarray(0, MAX_IN_MEMORY - (this.length - this.inFile));
      this.tail.set(part, this.length - this.inFile);
      this.length += part.length;
      chunk = chunk.subarray(part.length);
    }
  }

  private flush(): void {
    try {
      if (this.descriptor === undefined) {
        const path = `${this.directory}/.tavi-${crypto.randomUUID()}`;
        this.descriptor = fs.openSync(path, "wx+", 0o600);
        fs.unlinkSync(path);
      }
      for (let at = 0; at < MAX_IN_MEMORY;) at += fs.writeSync(this.descriptor, this.tail, at, MAX_IN_MEMORY - at);
      this.inFile += MAX_IN_MEMORY;
    } catch (error) {
      const reason = `cannot buffer a chunked body in ${this.directory}: ${causeOf(error)}; see temp-directory`;
      throw new HttpError(errorCode(error) === "ENOSPC" ? 507 : 500, reason);
    }
  }

  read(): Promise<Uint8Array | undefined> {
    let chunk = this.tail.subarray(0, this.length - this.position);
    if (this.position < this.inFile) {
      chunk = new Uint8Array(CHUNK_SIZE);
      chunk = chunk.subarray(0, fs.readSync(this.descriptor!, chunk, 0, CHUNK_SIZE, this.position));
    }
    this.position += chunk.length;
    return Promise.resolve(chunk.length > 0 ? chunk : undefined);
  }

  close(): void {
    if (this.descriptor !== undefined) fs.closeSync(this.descriptor);
    this.descriptor = undefined;
    this.position = this.length;
  }
}
