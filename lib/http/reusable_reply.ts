import { Buffer } from "node:buffer";
import { writeBytes } from "../platform/byte_string.ts";
import { currentHttpDate } from "./dates.ts";
import { hasBody, type Header, type Reply } from "./reply.ts";
import { formatHead, statusText } from "./reply_head.ts";

/** Above this size, one write from memory no longer beats opening the file for `sendfile`. */
export const MAX_REUSABLE = 32 * 1024;

/**
 * A small reply that will be given again. Its bytes are built once, and after that only the date is written over.
 * There may be many thousands, so it keeps nothing twice: the body lives in those bytes, and headers are made on demand.
 */
export class ReusableReply implements Reply {
  readonly bodyLength: number;
  private writtenDate = "";
  private common: readonly Header[] | undefined = undefined;

  constructor(
    readonly status: number,
    private readonly source: { headers(status: number): readonly Header[] },
    private bytes: Uint8Array,
  ) {
    this.bodyLength = bytes.length;
  }

  get headers(): readonly Header[] {
    return this.source.headers(this.status);
  }

  get body(): Uint8Array {
    return this.bytes.subarray(this.bytes.length - this.bodyLength);
  }

  /** The head and the body, as sent on an HTTP/1.1 connection that stays open. */
  wire(common: readonly Header[]): Uint8Array {
    const date = currentHttpDate();
    if (common !== this.common) {
      const head = formatHead(this, common, hasBody(this.status) ? `Content-Length: ${this.bodyLength}\r\n` : "");
      const bytes = Buffer.allocUnsafeSlow(head.length + this.bodyLength);
      writeBytes(bytes, 0, head);
      bytes.set(this.common ? this.body : this.bytes, head.length);
      this.bytes = bytes;
      this.common = common;
    } else if (date !== this.writtenDate) {
      writeBytes(this.bytes as Buffer, "HTTP/1.1 200 \r\nDate: ".length + statusText(this.status).length, date);
    }
    this.writtenDate = date;
    return this.bytes;
  }
}
