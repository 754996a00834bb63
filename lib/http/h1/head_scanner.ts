import type { ByteString } from "../../platform/byte_string.ts";
import { HttpError } from "../http_errors.ts";
import type { ReadBuffer } from "../read_buffer.ts";
import type { HttpLimits as AllLimits } from "../http_service.ts";

type Limits = Pick<AllLimits, "maxRequestLine" | "maxHeadSize" | "maxHeaderFields">;

const TAB = 9;
const LF = 10;
const CR = 13;
const DEL = 127;

const COMMON_HEAD = /^(?:[\t -~\x80-\xff]+\r\n){1,40}$/;
const COMMON_FIELDS = 39;

/** The usual case, an inbox that holds one sound head and no more, is left to the regular expression's machine code. */
function takeWhole(
  inbox: ReadBuffer,
  { maxRequestLine, maxHeadSize, maxHeaderFields }: Limits,
): ByteString | undefined {
  const { bytes, start, end } = inbox;
  const isWithin = end - start <= maxRequestLine && end - start <= maxHeadSize && maxHeaderFields >= COMMON_FIELDS;
  if (!isWithin || end - start < 4 || bytes[end - 1] !== LF || bytes[end - 2] !== CR || bytes[end - 3] !== LF) {
    return undefined;
  }
  const head = bytes.toString("latin1", start, end - 2);
  if (!COMMON_HEAD.test(head)) return undefined;
  inbox.start = end;
  return head;
}

/**
 * Finds the end of a request's head. It looks at each byte once, however the bytes are split, and refuses a control
 * byte or a passed limit as soon as it arrives.
 */
export class HeadScanner {
  /** Both count from the start of the inbox. */
  private scanned = 0;
  private lineStart = 0;
  private lines = 0;

  /** Removes a complete head from the inbox, and returns its lines, each ending in CRLF. */
  scan(inbox: ReadBuffer, limits: Limits): ByteString | undefined {
    return this.scanned === 0 && takeWhole(inbox, limits) || this.scanBytes(inbox, limits);
  }

  private scanBytes(inbox: ReadBuffer, limits: Limits): ByteString | undefined {
    const bytes: Uint8Array = inbox.bytes;
    const end = inbox.end;
    let at = inbox.start + this.scanned;
    for (; at < end; at++) {
      const byte = bytes[at];
      if (byte >= 32 ? byte !== DEL : byte === TAB) continue;
      if (byte !== CR) throw new HttpError(400, byte === LF ? "a line ends without CR" : "a control byte in the head");
      if (at + 1 === end) break;
      if (bytes[at + 1] !== LF) throw new HttpError(400, "a CR without LF");
      const length = at++ - inbox.start;
      this.checkSize(length, limits);
      if (length > this.lineStart) {
        if (this.lines++ > limits.maxHeaderFields) throw new HttpError(431, "more fields than max-header-fields");
        this.lineStart = length + 2;
      } else if (this.lines === 0) {
        inbox.start += 2; // RFC 9112 section 2.2: empty lines before a request are passed over.
      } else {
        const head = inbox.bytes.toString("latin1", inbox.start, at - 1);
        inbox.start = at + 1;
        this.scanned = this.lineStart = this.lines = 0;
        return head;
      }
    }
    this.scanned = at - inbox.start;
    this.checkSize(this.scanned, limits);
    return undefined;
  }

  private checkSize(length: number, limits: Limits): void {
    if (this.lines === 0 && length > limits.maxRequestLine) throw new HttpError(414, "longer than max-request-line");
    if (length + 2 > limits.maxHeadSize) throw new HttpError(431, "a head larger than max-head-size");
  }
}
