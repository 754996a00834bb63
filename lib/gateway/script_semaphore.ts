import { ClientGone, overloaded } from "../http/http_errors.ts";
import type { HttpRequest } from "../http/request.ts";
import { clientOf } from "../ip/clients.ts";
import { perProcess } from "../pipeline/resources.ts";

const MIN_QUEUE = 8;
const QUEUE_MS = 5000;

/** What one address may have of some places. A script lasts as long as its client dawdles, so a fifth is kept back. */
function shareOf(places: number): number {
  return places - Math.floor(places / 5);
}

interface Applicant extends Pick<HttpRequest, "whenAbandoned"> {
  readonly peer: { readonly remoteAddress: string };
}

export interface ScriptSemaphore extends Pick<LocalScriptSemaphore, "limit" | "take"> {
  /** Hears of each script's process, so that it can be stopped should this one die first. */
  watch?(pid: number, gone: Promise<unknown>): void;
}

/** Bounds how many scripts run at once. As many again may wait a short while. */
export class LocalScriptSemaphore {
  limit = 1;
  private used = 0;
  private readonly usedBy = new Map<string, number>();
  /** What lets each waiting request in, and its address. */
  private readonly queue = new Map<() => void, string>();

  /** Resolves to the function that gives the slot back. */
  async take(request: Applicant): Promise<() => void> {
    const address = clientOf(request.peer.remoteAddress);
    if (this.hasRoomFor(address)) this.count(address, 1);
    else await this.wait(request, address);
    return () => this.release(address);
  }

  private hasRoomFor(address: string): boolean {
    return this.used < this.limit && (this.usedBy.get(address) ?? 0) < shareOf(this.limit);
  }

  private count(address: string, change: number): void {
    this.used += change;
    const count = (this.usedBy.get(address) ?? 0) + change;
    if (count > 0) this.usedBy.set(address, count);
    else this.usedBy.delete(address);
  }

  private wait(request: Applicant, address: string): Promise<void> {
    const own = [...this.queue.values()].filter((waiting) => waiting === address).length;
    if (this.queue.size >= Math.max(MIN_QUEUE, this.limit) || own >= Math.max(MIN_QUEUE, shareOf(this.limit))) {
      throw overloaded("cgi-limit is reached, and the queue is full");
    }
    return new Promise((resolve, reject) => {
      const leave = (error?: Error): void => {
        if (!this.queue.delete(enter)) return;
        clearTimeout(timer);
        if (error) reject(error);
        else resolve();
      };
      const enter = (): void => leave();
      const timer = setTimeout(() => leave(overloaded("cgi-limit is reached, and no script ended in time")), QUEUE_MS);
      this.queue.set(enter, address);
      request.whenAbandoned(() => leave(new ClientGone()));
    });
  }

  /** Hands the slot straight to the first in the queue that may have it. */
  private release(address: string): void {
    this.count(address, -1);
    for (const [enter, waiting] of this.queue) {
      if (!this.hasRoomFor(waiting)) continue;
      this.count(waiting, 1);
      return enter();
    }
  }
}

export const SCRIPT_SEMAPHORE = perProcess((): ScriptSemaphore => new LocalScriptSemaphore());
