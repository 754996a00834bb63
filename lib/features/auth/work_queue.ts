import type { Steps } from "../../base/pacer.ts";
import { overloaded } from "../../http/http_errors.ts";
import { nextTurn, tick } from "../../platform/clock.ts";

/** How long a hash may run before it yields to the event loop. */
const SLICE_MS = 1;
const MAX_WAITING = 1024;
const MAX_WAITING_PER_ADDRESS = 128;

/**
 * Runs password checks one at a time, in time slices. IP addresses are served round-robin, so a flood of guesses from
 * one delays another's login by a single check.
 */
export class WorkQueue {
  private readonly waiting = new Map<string, (() => Promise<void>)[]>();
  private count = 0;
  private running = false;

  run<T>(address: string, work: Steps<T>): Promise<T> {
    const queue = this.waiting.get(address) ?? [];
    if (this.count >= MAX_WAITING || queue.length >= MAX_WAITING_PER_ADDRESS) {
      throw overloaded("too many password checks are queued");
    }
    return new Promise((resolve, reject) => {
      queue.push(() => inSlices(work).then(resolve, reject));
      this.waiting.set(address, queue);
      this.count++;
      if (!this.running) this.drain();
    });
  }

  private async drain(): Promise<void> {
    this.running = true;
    for (const [address, queue] of this.waiting) {
      await queue.shift()!();
      this.count--;
      this.waiting.delete(address);
      if (queue.length > 0) this.waiting.set(address, queue);
    }
    this.running = false;
  }
}

async function inSlices<T>(work: Steps<T>): Promise<T> {
  for (;;) {
    await nextTurn();
    for (const end = tick() + SLICE_MS; tick() < end;) {
      const step = work.next();
      if (step.done) return step.value;
    }
  }
}
