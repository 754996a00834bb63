import { BodyDecoder } from "./body_decoder.ts";
import { HttpError } from "../http_errors.ts";
import type { Framing } from "./head_parser.ts";
import type { ReadBuffer } from "../read_buffer.ts";
import type { RequestBody } from "../request.ts";

/** An unwanted body up to this size is read and dropped, to keep the connection. A larger one closes it. */
const MAX_SKIPPED = 65536;

export interface BodySupply {
  readonly inbox: ReadBuffer;
  /** Asks for the body from a client that waits to be asked. */
  sendContinue(): void;
  /** Resolves when there is more in the inbox, and rejects when there never will be. */
  more(): Promise<void>;
}

/** The body of an HTTP/1 request. It leaves the socket only as fast as it is read. */
export class IncomingBody implements RequestBody {
  readonly length: number | undefined;
  private readonly decoder: BodyDecoder;
  private awaitsInvitation: boolean;
  private received = 0;
  private maxBytes = Infinity;
  started = false;
  private abandoned = false;
  private failure: unknown = undefined;
  /** Reads take their turns, so that skipping can take over from a reader that was left behind. */
  private lastRead: Promise<unknown> = Promise.resolve();

  constructor(private readonly supply: BodySupply, framing: Framing, maxTrailerSize: number) {
    this.length = framing.body === "chunked" ? undefined : framing.body;
    this.decoder = new BodyDecoder(framing.body, maxTrailerSize);
    this.awaitsInvitation = framing.expectsContinue;
  }

  get done(): boolean {
    return this.decoder.done;
  }

  /** Only reading it can tell whether it is well formed, and short enough to skip. */
  get unexamined(): boolean {
    return this.length === undefined && !this.started && !this.awaitsInvitation;
  }

  /** Whether the next request can be reached at small cost, should nobody read any further. */
  get skippable(): boolean {
    if (this.failure !== undefined || this.awaitsInvitation) return false;
    return this.done || (this.length !== undefined && this.decoder.remaining <= MAX_SKIPPED);
  }

  /** Whether the connection may outlive this request: a body that is being read may yet be read to its end. */
  get mayFinish(): boolean {
    return this.skippable || (this.started && !this.abandoned && this.failure === undefined);
  }

  limit(maxBytes: number): void {
    this.maxBytes = maxBytes;
    this.checkSize();
  }

  read(): Promise<Uint8Array | undefined> {
    this.started = true;
    if (this.awaitsInvitation) this.supply.sendContinue();
    this.awaitsInvitation = false;
    const piece = this.lastRead.then(() => this.nextPiece());
    this.lastRead = piece.catch((error) => this.failure = error);
    return piece;
  }

  /** Drops what is left, and gives up if that is much. */
  async skip(): Promise<void> {
    const enough = this.received + MAX_SKIPPED;
    while (this.received <= enough && await this.read());
    this.abandoned = true;
  }

  private async nextPiece(): Promise<Uint8Array | undefined> {
    if (this.failure !== undefined) throw this.failure;
    for (;;) {
      const piece = this.decoder.next(this.supply.inbox);
      this.received += piece?.length ?? 0;
      this.checkSize();
      if (piece || this.done) return piece;
      await this.supply.more();
    }
  }

  private checkSize(): void {
    if (this.received + this.decoder.remaining <= this.maxBytes) return;
    throw this.failure = new HttpError(413, `a body of more than ${this.maxBytes} bytes`);
  }
}
