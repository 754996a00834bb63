import { Buffer } from "node:buffer";
import { HttpError } from "../http_errors.ts";
import type { ReadBuffer } from "../read_buffer.ts";
import { parseField } from "../field_syntax.ts";

const MAX_SIZE_LINE = 1024;
/** Smaller chunks that arrive together are joined, because the reader has a fixed cost for each one. */
const SMALL_CHUNK = 4096;
const TOKEN = String.raw`[!#$%&'*+.^_\x60|~\w-]+`;
const QUOTED = String.raw`"(?:[\t !#-\[\]-~\x80-\xff]|\\[\t -~\x80-\xff])*"`;
const EXTENSION = String.raw`[ \t]*;[ \t]*${TOKEN}(?:[ \t]*=[ \t]*(?:${TOKEN}|${QUOTED}))?`;
const SIZE_LINE = new RegExp(String.raw`^0*([\da-fA-F]{1,13})(?:${EXTENSION})*$`);

/** Decodes a fixed-length or chunked body from a read buffer. Trailers are validated and dropped. */
export class BodyDecoder {
  private expecting: "size" | "data" | "data end" | "trailer" | "nothing";
  /** Bytes left in the body, or in the current chunk. */
  remaining: number;
  private failure: unknown = undefined;

  constructor(private readonly length: number | "chunked", private trailerBudget: number) {
    this.expecting = length === "chunked" ? "size" : length > 0 ? "data" : "nothing";
    this.remaining = length === "chunked" ? 0 : length;
  }

  get done(): boolean {
    return this.expecting === "nothing";
  }

  /** Returns the next bytes of the body, or undefined if it is `done` or needs more input. */
  next(input: ReadBuffer): Uint8Array | undefined {
    if (this.failure) throw this.failure;
    const first = this.nextPart(input);
    if (!first || this.length !== "chunked") return first;
    const parts = [first];
    try {
      for (let size = first.length, part; size < SMALL_CHUNK && (part = this.nextPart(input)); size += part.length) {
        parts.push(part);
      }
    } catch (error) {
      // Return the valid data first, as if it had arrived alone. The next call throws.
      this.failure = error;
    }
    return parts.length === 1 ? first : Buffer.concat(parts);
  }

  private nextPart(input: ReadBuffer): Uint8Array | undefined {
    while (this.expecting !== "data") {
      if (this.done) return undefined;
      const line = this.takeLine(input);
      if (line === undefined) return undefined;
      this.readLine(line);
    }
    if (input.length === 0) return undefined;
    const chunk = input.take(Math.min(this.remaining, input.length));
    this.remaining -= chunk.length;
    if (this.remaining === 0) this.expecting = this.length === "chunked" ? "data end" : "nothing";
    return chunk;
  }

  private takeLine(input: ReadBuffer): string | undefined {
    const inTrailer = this.expecting === "trailer";
    const longest = 2 + (inTrailer ? this.trailerBudget : this.expecting === "size" ? MAX_SIZE_LINE : 0);
    const length = 1 + input.bytes.subarray(input.start, Math.min(input.end, input.start + longest)).indexOf(10);
    if (length === 0) {
      if (input.length < longest) return undefined;
      throw inTrailer ? new HttpError(431, "trailers larger than max-head-size") : malformed();
    }
    const line = input.take(length).toString("latin1");
    if (!line.endsWith("\r\n")) throw malformed();
    return line.slice(0, -2);
  }

  private readLine(line: string): void {
    if (this.expecting === "data end") {
      this.expecting = "size";
    } else if (this.expecting === "size") {
      const size = SIZE_LINE.exec(line);
      if (!size) throw malformed();
      this.remaining = parseInt(size[1], 16);
      this.expecting = this.remaining > 0 ? "data" : "trailer";
    } else if (line === "") {
      this.expecting = "nothing";
    } else {
      if (!parseField(line)) throw malformed();
      this.trailerBudget = Math.max(0, this.trailerBudget - line.length - 2);
    }
  }
}

function malformed(): HttpError {
  return new HttpError(400, "a malformed chunk");
}
