/** The few HTTP/2 frames that a client's library would not send as we want them, as strings of bytes. */

import type { Wire } from "./wire.ts";

const word = (value: number): string => String.fromCharCode(...[24, 16, 8, 0].map((shift) => value >> shift & 0xff));

export function frame(type: number, flags: number, stream: number, payload: string): string {
  return word(payload.length).slice(1) + String.fromCharCode(type, flags) + word(stream) + payload;
}

export const PREFACE: string = `PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n${frame(4, 0, 0, "")}`;

/** A whole GET, for a path of less than 127 bytes. */
export function headers(stream: number, path: string): string {
  return frame(1, 5, stream, `\x82\x87\x01\x09localhost\x04${String.fromCharCode(path.length)}${path}`);
}

export function cancel(stream: number): string {
  return frame(3, 0, stream, word(8));
}

/** The type of the next frame. */
export async function readFrame(wire: Wire): Promise<number> {
  const head = await wire.take(9);
  await wire.take(head.readUIntBE(0, 3));
  return head[3];
}
