import type { ByteString } from "../../platform/byte_string.ts";
import { HttpError } from "../http_errors.ts";
import type { ReadBuffer } from "../read_buffer.ts";
import type { HttpLimits } from "../http_service.ts";

type Limits = Pick<HttpLimits, "maxRequestLine" | "maxHeadSize" | "maxHeaderFields">;

const TAB = 9;
const LF = 10;
const CR = 13;
const DEL = 127;

const COMMON_HEAD = /^(?:[\t -~\x80-\xff]+\r\n){1,40}$/;
const COMMON_FIELDS = 39;

/** The common case: the buffer contains exactly one valid header block. A compiled regular expression checks it. */
function takeWhole(input: ReadBuffer, limits: Limits): ByteString | undefined {
  const { maxRequestLine, maxHeadSize, maxHeaderFields } = limits;
  const { bytes, start, end } = input;
  const isWithin = end - start <= maxRequestLine && end - start <= maxHeadSize && maxHeaderFields >= COMMON_FIELDS;
  if (!isWithin || end - start < 4 || bytes[end - 1] !== LF || bytes[end - 2] !== CR || bytes[end - 3] !== LF) {
    return undefined;
  }
  const head = bytes.toString("latin1", start, end - 2);
  if (!COMMON_HEAD.test(head)) return undefined;
  input.start = end;
  return head;
}

/**
 * Finds the end of the request headers. It reads each byte once, however the input is split. It refuses a control byte
 * or an exceeded limit immediately.
 */
export class HeadScanner {
  /** Both offsets are relative to the start of the buffered input. */
  private scanned = 0;
  private lineStart = 0;
  private lines = 0;

  /** Removes a complete header block from the buffer, and returns its lines, each ending in CRLF. */
  scan(input: ReadBuffer, limits: Limits): ByteString | undefined {
    return this.scanned === 0 && takeWhole(input, limits) || this.scanBytes(input, limits);
  }

  private scanBytes(input: ReadBuffer, limits: Limits): ByteString | undefined {
    const bytes: Uint8Array = input.bytes;
    const end = input.end;
    let at = input.start + this.scanned;
    for (; at < end; at++) {
      const byte = bytes[at];
      if (byte >= 32 ? byte !== DEL : byte === TAB) continue;
      if (byte !== CR) {
        throw new HttpError(400, byte === LF ? "a line ends without CR" : "a control byte in the headers");
      }
      if (at + 1 === end) break;
      if (bytes[at + 1] !== LF) throw new HttpError(400, "a CR without LF");
      const length = at++ - input.start;
      this.checkSize(length, limits);
      if (length > this.lineStart) {
        if (this.lines++ > limits.maxHeaderFields) throw new HttpError(431, "more fields than max-header-fields");
        this.lineStart = length + 2;
      } else if (this.lines === 0) {
        input.start += 2; // RFC 9112 section 2.2: empty lines before a request are ignored.
      } else {
        const head = input.bytes.toString("latin1", input.start, at - 1);
        input.start = at + 1;
        this.scanned = this.lineStart = this.lines = 0;
        return head;
      }
    }
    this.scanned = at - input.start;
    this.checkSize(this.scanned, limits);
    return undefined;
  }

  private checkSize(length: number, limits: Limits): void {
    if (this.lines === 0 && length > limits.maxRequestLine) throw new HttpError(414, "longer than max-request-line");
    if (length + 2 > limits.maxHeadSize) throw new HttpError(431, "headers larger than max-head-size");
  }
}
