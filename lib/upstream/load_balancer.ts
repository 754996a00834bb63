import { ClientGone } from "../http/http_errors.ts";
import type { HttpRequest, RequestBody } from "../http/request.ts";
import { UpstreamClosed, type UpstreamConnection } from "./upstream_connection.ts";
import { type Pool, Unreachable } from "./pool.ts";

const IDEMPOTENT = ["GET", "HEAD", "OPTIONS", "PUT", "DELETE"];

/** One request's hold on a link. */
export class Lease {
  /** Whether all of the request has been sent. */
  private sent = true;
  private over = false;

  constructor(readonly link: UpstreamConnection, private readonly pool: Pool, request: HttpRequest) {
    request.whenAbandoned(() => this.over || link.fail(new ClientGone()));
  }

  /** Sends a body beside the reading of the reply. A backend may answer without reading it; a client may not break it off. */
  async upload(body: Pick<RequestBody, "read">, frame?: Parameters<UpstreamConnection["send"]>[1]): Promise<void> {
    this.sent = false;
    for (let piece: Uint8Array | undefined; !this.over;) {
      try {
        piece = await body.read();
      } catch (error) {
        if (!this.over) this.link.fail(error);
        return;
      }
      if (this.over || piece?.length === 0) continue;
      if (!await this.link.send(piece ?? new Uint8Array(), frame).then(() => true, () => false)) return;
      if (!piece) return void (this.sent = true);
    }
  }

  /** `reusable` says that the response has been read to its end, and that the connection may carry another. */
  end(reusable: boolean): void {
    if (this.over) return;
    this.over = true;
    if (!this.sent) this.link.fail(new ClientGone());
    this.pool.release(this.link, reusable && this.sent);
  }
}

/** The backends of one rule, used in turns. */
export class LoadBalancer<T extends { readonly pool: Pool }> {
  private turn = 0;

  constructor(private readonly all: readonly T[], private readonly timeoutSeconds: number) {}

  /**
   * Runs an exchange up to the reply's head. Another backend is tried if one cannot be reached; and if one hangs up
   * without a word, only for a request that does no harm when it is repeated.
   */
  async exchange<Result>(request: HttpRequest, run: (lease: Lease, backend: T) => Promise<Result>): Promise<Result> {
    const repeatable = IDEMPOTENT.includes(request.method) && request.body === undefined;
    const queue = this.inOrder();
    for (;;) {
      const backend = queue[0];
      let lease: Lease | undefined;
      try {
        lease = new Lease(await backend.pool.take(repeatable), backend.pool, request);
        lease.link.timeoutMs = this.timeoutSeconds * 1000;
        return await run(lease, backend);
      } catch (error) {
        lease?.end(false);
        const hungUp = repeatable && error instanceof UpstreamClosed && !lease!.link.answered;
        // A kept connection may have been closed just as it was taken, which says nothing about its backend.
        if (!(hungUp && lease!.link.uses > 1)) queue.shift();
        if (!(hungUp || error instanceof Unreachable) || queue.length === 0) throw error;
      }
    }
  }

  private inOrder(): T[] {
    if (this.all.length === 1) return [...this.all];
    const first = this.turn++ % this.all.length;
    return [...this.all.slice(first), ...this.all.slice(0, first)].sort((a, b) =>
      +a.pool.isAvoided - +b.pool.isAvoided
    );
  }
}
