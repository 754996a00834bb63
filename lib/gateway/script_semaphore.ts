import { LocalConcurrencyLimiter } from "../base/concurrency_limiter.ts";
import { ClientGone, overloaded } from "../http/http_errors.ts";
import type { HttpRequest } from "../http/request.ts";
import { clientOf } from "../ip/clients.ts";
import { perProcess } from "../pipeline/resources.ts";

const MIN_QUEUE = 8;
const QUEUE_MS = 5000;

/** How many slots one IP address may use. A slow client keeps its script running, so a fifth is reserved for others. */
function shareOf(slots: number): number {
  return slots - Math.floor(slots / 5);
}

interface QueuedRequest extends Pick<HttpRequest, "whenAbandoned"> {
  readonly peer: { readonly remoteAddress: string };
}

export interface ScriptSemaphore extends Pick<LocalScriptSemaphore, "limit" | "take"> {
  /** Registers a script's process, so that it can be killed if this worker dies first. */
  watch?(pid: number, gone: Promise<unknown>): void;
}

/** Limits how many scripts run at once. The same number of requests may queue for a short time. */
export class LocalScriptSemaphore {
  limit = 1;
  private readonly slots = new LocalConcurrencyLimiter();
  /** Maps the callback that admits a waiting request to the request's IP address. */
  private readonly queue = new Map<() => void, string>();

  /** Resolves to the function that releases the slot. */
  async take(request: QueuedRequest): Promise<() => void> {
    const address = clientOf(request.peer.remoteAddress);
    if (!this.tryAcquire(address)) await this.wait(request, address);
    return () => this.release(address);
  }

  private tryAcquire(address: string): boolean {
    return this.slots.acquire(address, this.limit, shareOf(this.limit)) === undefined;
  }

  private wait(request: QueuedRequest, address: string): Promise<void> {
    const own = [...this.queue.values()].filter((waiting) => waiting === address).length;
    if (this.queue.size >= Math.max(MIN_QUEUE, this.limit) || own >= Math.max(MIN_QUEUE, shareOf(this.limit))) {
      throw overloaded("cgi-limit is reached, and the queue is full");
    }
    return new Promise((resolve, reject) => {
      const leave = (error?: Error): void => {
        if (!this.queue.delete(admit)) return;
        clearTimeout(timer);
        if (error) reject(error);
        else resolve();
      };
      const admit = (): void => leave();
      const timer = setTimeout(() => leave(overloaded("cgi-limit is reached, and no script ended in time")), QUEUE_MS);
      this.queue.set(admit, address);
      request.whenAbandoned(() => leave(new ClientGone()));
    });
  }

  /** Passes the slot directly to the first queued request that may use it. */
  private release(address: string): void {
    this.slots.release(address);
    for (const [admit, waiting] of this.queue) {
      if (this.tryAcquire(waiting)) return admit();
    }
  }
}

export const SCRIPT_SEMAPHORE = perProcess((): ScriptSemaphore => new LocalScriptSemaphore());
