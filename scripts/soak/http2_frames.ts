/** Builds raw HTTP/2 frames as byte strings, because a client library would not send them the way the soak needs. */

import type { RawConnection } from "./raw_connection.ts";

const word = (value: number): string => String.fromCharCode(...[24, 16, 8, 0].map((shift) => value >> shift & 0xff));

export function frame(type: number, flags: number, stream: number, payload: string): string {
  return word(payload.length).slice(1) + String.fromCharCode(type, flags) + word(stream) + payload;
}

export const PREFACE: string = `PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n${frame(4, 0, 0, "")}`;

/** A HEADERS frame with a complete GET request. The path must be shorter than 127 bytes. */
export function headers(stream: number, path: string): string {
  return frame(1, 5, stream, `\x82\x87\x01\x09localhost\x04${String.fromCharCode(path.length)}${path}`);
}

export function cancel(stream: number): string {
  return frame(3, 0, stream, word(8));
}

/** Reads the next frame, and returns its type. */
export async function readFrame(connection: RawConnection): Promise<number> {
  const header = await connection.take(9);
  await connection.take(header.readUIntBE(0, 3));
  return header[3];
}
