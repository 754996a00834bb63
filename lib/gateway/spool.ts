import fs from "node:fs";
import { HttpError } from "../http/http_errors.ts";
import type { RequestBody } from "../http/request.ts";
import { causeOf, errorCode } from "../platform/system_errors.ts";

const MAX_IN_MEMORY = 64 * 1024;
const PIECE = 64 * 1024;

/** A request's body with a known length. */
export interface MeasuredBody {
  readonly length: number;
  read(): Promise<Uint8Array | undefined>;
  close(): void;
}

/** A body of declared length streams through. A chunked one is read to its end first, into a file if it is large. */
export async function measured(body: RequestBody, directory: string): Promise<MeasuredBody> {
  if (body.length !== undefined) return { length: body.length, read: () => body.read(), close: () => {} };
  const spool = new Spool(directory);
  try {
    for (let piece; (piece = await body.read());) spool.add(piece);
    return spool;
  } catch (error) {
    spool.close();
    throw error;
  }
}

class Spool implements MeasuredBody {
  length = 0;
  /** The end of the body. All before it is in the file, which has no name and so leaves nothing behind. */
  private readonly tail = new Uint8Array(MAX_IN_MEMORY);
  private inFile = 0;
  private position = 0;
  private descriptor: number | undefined;

  constructor(private readonly directory: string) {}

  add(piece: Uint8Array): void {
    while (piece.length > 0) {
      if (this.length - this.inFile === MAX_IN_MEMORY) this.flush();
      const part = piece.subarray(0, MAX_IN_MEMORY - (this.length - this.inFile));
      this.tail.set(part, this.length - this.inFile);
      this.length += part.length;
      piece = piece.subarray(part.length);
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
      const reason = `cannot keep a chunked body in ${this.directory}: ${causeOf(error)}; see temp-directory`;
      throw new HttpError(errorCode(error) === "ENOSPC" ? 507 : 500, reason);
    }
  }

  read(): Promise<Uint8Array | undefined> {
    let piece = this.tail.subarray(0, this.length - this.position);
    if (this.position < this.inFile) {
      piece = new Uint8Array(PIECE);
      piece = piece.subarray(0, fs.readSync(this.descriptor!, piece, 0, PIECE, this.position));
    }
    this.position += piece.length;
    return Promise.resolve(piece.length > 0 ? piece : undefined);
  }

  close(): void {
    if (this.descriptor !== undefined) fs.closeSync(this.descriptor);
    this.descriptor = undefined;
    this.position = this.length;
  }
}
