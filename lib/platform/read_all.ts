import { Buffer } from "node:buffer";
import type { Source } from "./child.ts";

/** Reads a body or a program's output to its end. `spend` gets the size of each chunk, and may throw at a limit. */
export async function readAll(
  source: Pick<Source, "read"> | undefined,
  spend?: (bytes: number) => void,
): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  for (let chunk; (chunk = await source?.read());) {
    spend?.(chunk.length);
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}
