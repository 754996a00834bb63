import { ClientGone, overloaded } from "../http/errors.ts";
import type { HttpRequest } from "../http/request.ts";

const MIN_QUEUE = 8;
const QUEUE_MS = 5000;

/** Bounds how many scripts run at once. As many again may wait a short while. */
export class Slots {
  limit = 1;
  private used = 0;
  private readonly queue = new Set<() => void>();

  async take(request: HttpRequest): Promise<void> {
    if (this.used < this.limit) return void this.used++;
    if (this.queue.size >= Math.max(MIN_QUEUE, this.limit)) {
      throw overloaded("cgi-limit is reached, and the queue is full");
    }
    await new Promise<void>((resolve, reject) => {
      const leave = (error?: Error): void => {
        if (!this.queue.delete(enter)) return;
        clearTimeout(timer);
        if (error) reject(error);
        else resolve();
      };
      const enter = (): void => leave();
      const timer = setTimeout(() => leave(overloaded("cgi-limit is reached, and no script ended in time")), QUEUE_MS);
      this.queue.add(enter);
      request.whenAbandoned(() => leave(new ClientGone()));
    });
  }

  /** Hands the slot straight to the next in the queue. */
  release(): void {
    const [next] = this.queue;
    if (next && this.used <= this.limit) next();
    else this.used--;
  }
}
