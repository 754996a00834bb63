/** Runs asynchronous actions one at a time, first in, first out. */
export class Mutex {
  /** How many actions are running or waiting. */
  pending = 0;
  private last: Promise<unknown> = Promise.resolve();

  run<T>(action: () => T | Promise<T>): Promise<T> {
    this.pending++;
    const result = this.last.then(action);
    this.last = Promise.allSettled([result]).then(() => this.pending--);
    return result;
  }
}
