/** Reads request and response bodies, up to a size limit. */

import { Buffer } from "node:buffer";

/** Returns the whole body, or undefined as soon as it is known to exceed `limit`. */
export async function readBody({ body, headers }: Request | Response, limit: number): Promise<Uint8Array | undefined> {
  if (Number(headers.get("content-length")) > limit) return undefined;
  const chunks: Uint8Array[] = [];
  let size = 0;
  // Cancelling a request body could close the connection before the error response is sent.
  for await (const chunk of body?.values({ preventCancel: true }) ?? []) {
    if ((size += chunk.length) > limit) return undefined;
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** Every comparison with a non-number is false, so such a limit would never apply. */
export function checkedLimit(name: string, value: number): number {
  if (Number.isInteger(value) && value > 0 && value < 2 ** 31) return value;
  throw new TypeError(`${name} must be a whole number from 1 to ${2 ** 31 - 1}`);
}
