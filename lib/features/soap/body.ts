import { Buffer } from "node:buffer";

/** The whole body; or nothing, as soon as it is known to be longer than `limit`. */
export async function readBody({ body, headers }: Request | Response, limit: number): Promise<Uint8Array | undefined> {
  if (Number(headers.get("content-length")) > limit) return undefined;
  const chunks: Uint8Array[] = [];
  let size = 0;
  // Cancelling a request's body could take the connection, and with it the refusal.
  for await (const chunk of body?.values({ preventCancel: true }) ?? []) {
    if ((size += chunk.length) > limit) return undefined;
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** A limit that is no number would compare as false, and so limit nothing. */
export function checkedLimit(name: string, value: number): number {
  if (Number.isInteger(value) && value > 0 && value < 2 ** 31) return value;
  throw new TypeError(`${name} must be a whole number from 1 to ${2 ** 31 - 1}`);
}
