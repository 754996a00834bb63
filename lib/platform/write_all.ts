import fs from "node:fs";
import { runtime } from "./runtime.ts";

/** Writes on another thread, and gives the count. A full pipe holds up that thread alone. */
export function writeInBackground(descriptor: number, bytes: Uint8Array): Promise<number> {
  // Deno's `fs.write` does the work on the calling thread.
  if (runtime === "deno" && descriptor <= 2) return (descriptor === 1 ? Deno.stdout : Deno.stderr).write(bytes);
  return new Promise((resolve, reject) =>
    fs.write(descriptor, bytes, 0, bytes.length, null, (error, count) => error ? reject(error) : resolve(count))
  );
}
