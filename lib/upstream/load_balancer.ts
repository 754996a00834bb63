import { ClientGone } from "../http/http_errors.ts";
import type { HttpRequest, RequestBody } from "../http/request.ts";
import { UpstreamClosed, type UpstreamConnection } from "./upstream_connection.ts";
import { type Pool, Unreachable } from "./pool.ts";

const IDEMPOTENT = ["GET", "HEAD", "OPTIONS", "PUT", "DELETE"];

/** One request's use of an upstream connection. */
export class Lease {
  /** Whether all of the request has been sent. */
  private sent = true;
  private ended = false;

  constructor(readonly connection: UpstreamConnection, private readonly pool: Pool, request: HttpRequest) {
    request.whenAbandoned(() => this.ended || connection.fail(new ClientGone()));
  }

  /** Sends the request body while the response is read. The backend may answer early. A client error aborts both. */
  async upload(body: Pick<RequestBody, "read">, frame?: Parameters<UpstreamConnection["send"]>[1]): Promise<void> {
    this.sent = false;
    for (let chunk: Uint8Array | undefined; !this.ended;) {
      try {
        chunk = await body.read();
      } catch (error) {
        if (!this.ended) this.connection.fail(error);
        return;
      }
      if (this.ended || chunk?.length === 0) continue;
      if (!await this.connection.send(chunk ?? new Uint8Array(), frame).then(() => true, () => false)) return;
      if (!chunk) return void (this.sent = true);
    }
  }

  /** `reusable` says that the response has been read to its end, and that the connection may carry another. */
  end(reusable: boolean): void {
    if (this.ended) return;
    this.ended = true;
    if (!this.sent) this.connection.fail(new ClientGone());
    this.pool.release(this.connection, reusable && this.sent);
  }
}

/** Balances requests round-robin over the backends of one rule. */
export class LoadBalancer<T extends { readonly pool: Pool }> {
  private nextIndex = 0;

  constructor(private readonly all: readonly T[], private readonly timeoutSeconds: number) {}

  /**
   * Sends a request and reads the response headers. If a backend is unreachable, the next one is tried. If a backend
   * closes without sending anything, the next one is tried only for an idempotent request without a body.
   */
  async exchange<Result>(request: HttpRequest, run: (lease: Lease, backend: T) => Promise<Result>): Promise<Result> {
    const retryable = IDEMPOTENT.includes(request.method) && request.body === undefined;
    const queue = this.inOrder();
    for (;;) {
      const backend = queue[0];
      let lease: Lease | undefined;
      try {
        lease = new Lease(await backend.pool.take(retryable), backend.pool, request);
        lease.connection.timeoutMs = this.timeoutSeconds * 1000;
        return await run(lease, backend);
      } catch (error) {
        lease?.end(false);
        const hungUp = retryable && error instanceof UpstreamClosed && !lease!.connection.answered;
        // A keep-alive connection may have closed just as it was reused, so the same backend is tried again.
        if (!(hungUp && lease!.connection.uses > 1)) queue.shift();
        if (!(hungUp || error instanceof Unreachable) || queue.length === 0) throw error;
      }
    }
  }

  private inOrder(): T[] {
    if (this.all.length === 1) return [...this.all];
    const first = this.nextIndex++ % this.all.length;
    return [...this.all.slice(first), ...this.all.slice(0, first)].sort((a, b) =>
      +a.pool.hasFailedRecently - +b.pool.hasFailedRecently
    );
  }
}
