import { Buffer } from "node:buffer";
import { HttpError } from "../http_errors.ts";
import type { ReadBuffer } from "../read_buffer.ts";
import { parseField } from "../field_syntax.ts";

const MAX_SIZE_LINE = 1024;
/** Smaller chunks that have arrived together are handed on as one piece, since each piece costs its reader work. */
const SMALL_PIECE = 4096;
const TOKEN = String.raw`[!#$%&'*+.^_\x60|~\w-]+`;
const QUOTED = String.raw`"(?:[\t !#-\[\]-~\x80-\xff]|\\[\t -~\x80-\xff])*"`;
const EXTENSION = String.raw`[ \t]*;[ \t]*${TOKEN}(?:[ \t]*=[ \t]*(?:${TOKEN}|${QUOTED}))?`;
const SIZE_LINE = new RegExp(String.raw`^0*([\da-fA-F]{1,13})(?:${EXTENSION})*$`);

/** Takes a body of a known length, or a chunked one, out of an inbox. Trailers are checked and dropped. */
export class BodyDecoder {
  private expecting: "size" | "data" | "data end" | "trailer" | "nothing";
  /** What is left of the body, or of the current chunk. */
  remaining: number;
  private failure: unknown = undefined;

  constructor(private readonly length: number | "chunked", private trailerBudget: number) {
    this.expecting = length === "chunked" ? "size" : length > 0 ? "data" : "nothing";
    this.remaining = length === "chunked" ? 0 : length;
  }

  get done(): boolean {
    return this.expecting === "nothing";
  }

  /** The next piece of the body; nothing when it is `done`, or needs more input. */
  next(inbox: ReadBuffer): Uint8Array | undefined {
    if (this.failure) throw this.failure;
    const first = this.nextPart(inbox);
    if (!first || this.length !== "chunked") return first;
    const parts = [first];
    try {
      for (let size = first.length, part; size < SMALL_PIECE && (part = this.nextPart(inbox)); size += part.length) {
        parts.push(part);
      }
    } catch (error) {
      // What came before the mistake is handed on first, as if it had arrived alone.
      this.failure = error;
    }
    return parts.length === 1 ? first : Buffer.concat(parts);
  }

  private nextPart(inbox: ReadBuffer): Uint8Array | undefined {
    while (this.expecting !== "data") {
      if (this.done) return undefined;
      const line = this.takeLine(inbox);
      if (line === undefined) return undefined;
      this.readLine(line);
    }
    if (inbox.length === 0) return undefined;
    const piece = inbox.take(Math.min(this.remaining, inbox.length));
    this.remaining -= piece.length;
    if (this.remaining === 0) this.expecting = this.length === "chunked" ? "data end" : "nothing";
    return piece;
  }

  private takeLine(inbox: ReadBuffer): string | undefined {
    const inTrailer = this.expecting === "trailer";
    const longest = 2 + (inTrailer ? this.trailerBudget : this.expecting === "size" ? MAX_SIZE_LINE : 0);
    const length = 1 + inbox.bytes.subarray(inbox.start, Math.min(inbox.end, inbox.start + longest)).indexOf(10);
    if (length === 0) {
      if (inbox.length < longest) return undefined;
      throw inTrailer ? new HttpError(431, "trailers larger than max-head-size") : malformed();
    }
    const line = inbox.take(length).toString("latin1");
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
