import fs from "node:fs";
import { cFunction, close, hasLibc } from "./libc.ts";
import { runtime } from "./runtime.ts";

const getrlimit = cFunction("getrlimit", ["int", "buffer"]);
const RLIMIT_NOFILE = 7;

/** The limit on open files, or Infinity if it is unknown. The runtimes raise it to the hard limit. */
export function descriptorLimit(): number {
  const limits = new BigUint64Array(2);
  return hasLibc && getrlimit(RLIMIT_NOFILE, limits) === 0 ? Number(limits[0]) : Infinity;
}

/**
 * Tracks the descriptors that are opened to spawn a process. Those not kept are closed at the end: the child's ends of
 * the pipes, or all of them after a failure.
 */
export class OpenedDescriptors {
  private readonly descriptors = new Set<number>();

  readonly add = (descriptor: number): number => {
    this.descriptors.add(descriptor);
    return descriptor;
  };

  keep(descriptor: number): number {
    this.descriptors.delete(descriptor);
    return descriptor;
  }

  closeTheRest(): void {
    for (const descriptor of this.descriptors) close(descriptor);
  }
}

/** Writes on another thread, so that a full pipe blocks only that thread. Resolves to the number of bytes written. */
export function writeInBackground(descriptor: number, bytes: Uint8Array): Promise<number> {
  // Deno's `fs.write` does the work on the calling thread.
  if (runtime === "deno" && descriptor <= 2) return (descriptor === 1 ? Deno.stdout : Deno.stderr).write(bytes);
  return new Promise((resolve, reject) =>
    fs.write(descriptor, bytes, 0, bytes.length, null, (error, count) => error ? reject(error) : resolve(count))
  );
}
