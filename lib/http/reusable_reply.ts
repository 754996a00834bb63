import { Buffer } from "node:buffer";
import { writeBytes } from "../platform/byte_string.ts";
import { currentHttpDate } from "./dates.ts";
import { hasBody, type Header, type Reply } from "./reply.ts";
import { formatHead, statusText } from "./reply_head.ts";

/** Above this size, one write from memory is no faster than opening the file for `sendfile`. */
export const MAX_REUSABLE = 32 * 1024;

/**
 * A small cached response. Its bytes are built once, and afterwards only the date is overwritten. There may be many
 * thousands, so nothing is stored twice: the body is a view of those bytes, and `headers` is computed on demand.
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

  /** The whole response, as sent on an HTTP/1.1 keep-alive connection. */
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
