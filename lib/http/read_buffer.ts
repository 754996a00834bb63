import { Buffer } from "node:buffer";

const EMPTY = Buffer.alloc(0);

/** The input that a connection has received and not yet consumed: `bytes` from `start` to `end`. */
export class ReadBuffer {
  bytes: Buffer = EMPTY;
  start = 0;
  end = 0;
  private borrowed = false;

  get length(): number {
    return this.end - this.start;
  }

  /** Borrows `lent` if the buffer is empty, to avoid a copy. Call `keep` before the socket reuses `lent`. */
  add(lent: Buffer, count: number = lent.length): void {
    if (this.start === this.end) {
      this.bytes = lent;
      this.start = 0;
      this.end = count;
      this.borrowed = true;
      return;
    }
    if (this.end + count > this.bytes.length) this.moveTo(this.length * 2 + count);
    this.end += lent.copy(this.bytes, this.end, 0, count);
  }

  keep(): void {
    if (this.start === this.end) this.clear();
    else if (this.borrowed) this.moveTo(this.length);
  }

  /** Removes bytes from the front and returns them. The caller may keep them. */
  take(count: number): Buffer {
    const taken = this.bytes.subarray(this.start, this.start += count);
    return this.borrowed ? Buffer.from(taken) : taken;
  }

  clear(): void {
    this.bytes = EMPTY;
    this.start = this.end = 0;
    this.borrowed = false;
  }

  private moveTo(capacity: number): void {
    const bytes = Buffer.allocUnsafeSlow(capacity);
    this.end = this.bytes.copy(bytes, 0, this.start, this.end);
    this.bytes = bytes;
    this.start = 0;
    this.borrowed = false;
  }
}
