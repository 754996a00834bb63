import { BodyDecoder } from "./body_decoder.ts";
import { HttpError } from "../http_errors.ts";
import type { Framing } from "./head_parser.ts";
import type { ReadBuffer } from "../read_buffer.ts";
import type { RequestBody } from "../request.ts";

/** An unread body up to this size is discarded, to keep the connection alive. A larger one closes the connection. */
const MAX_SKIPPED = 65536;

export interface BodySupply {
  readonly input: ReadBuffer;
  /** Sends `100 Continue`. */
  sendContinue(): void;
  /** Resolves when more input has arrived, and rejects when none can. */
  more(): Promise<void>;
}

/** The body of an HTTP/1 request. It is read from the socket only as fast as it is consumed. */
export class IncomingBody implements RequestBody {
  readonly length: number | undefined;
  private readonly decoder: BodyDecoder;
  private expectsContinue: boolean;
  private received = 0;
  private maxBytes = Infinity;
  started = false;
  private abandoned = false;
  private failure: unknown = undefined;
  /** Reads are queued, so that `skip` can follow a read that a handler left pending. */
  private lastRead: Promise<unknown> = Promise.resolve();

  constructor(private readonly supply: BodySupply, framing: Framing, maxTrailerSize: number) {
    this.length = framing.body === "chunked" ? undefined : framing.body;
    this.decoder = new BodyDecoder(framing.body, maxTrailerSize);
    this.expectsContinue = framing.expectsContinue;
  }

  get done(): boolean {
    return this.decoder.done;
  }

  /** Whether it is a chunked body that nobody has read. Only reading shows if it is valid and short enough to skip. */
  get unexamined(): boolean {
    return this.length === undefined && !this.started && !this.expectsContinue;
  }

  /** Whether the rest of the body is cheap to discard. */
  get skippable(): boolean {
    if (this.failure !== undefined || this.expectsContinue) return false;
    return this.done || (this.length !== undefined && this.decoder.remaining <= MAX_SKIPPED);
  }

  /** Whether the connection may be kept alive. A body that is being read may still be read to its end. */
  get mayFinish(): boolean {
    return this.skippable || (this.started && !this.abandoned && this.failure === undefined);
  }

  limit(maxBytes: number): void {
    this.maxBytes = maxBytes;
    this.checkSize();
  }

  read(): Promise<Uint8Array | undefined> {
    this.started = true;
    if (this.expectsContinue) this.supply.sendContinue();
    this.expectsContinue = false;
    const chunk = this.lastRead.then(() => this.nextChunk());
    this.lastRead = chunk.catch((error) => this.failure = error);
    return chunk;
  }

  /** Discards the rest of the body, and gives up after MAX_SKIPPED bytes. */
  async skip(): Promise<void> {
    const enough = this.received + MAX_SKIPPED;
    while (this.received <= enough && await this.read());
    this.abandoned = true;
  }

  private async nextChunk(): Promise<Uint8Array | undefined> {
    if (this.failure !== undefined) throw this.failure;
    for (;;) {
      const chunk = this.decoder.next(this.supply.input);
      this.received += chunk?.length ?? 0;
      this.checkSize();
      if (chunk || this.done) return chunk;
      await this.supply.more();
    }
  }

  private checkSize(): void {
    if (this.received + this.decoder.remaining <= this.maxBytes) return;
    throw this.failure = new HttpError(413, `a body of more than ${this.maxBytes} bytes`);
  }
}
