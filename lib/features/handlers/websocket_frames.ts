/** The frames of RFC 6455, without extensions. */

import { Buffer } from "node:buffer";
import type { Source } from "../../platform/child.ts";
import { nextTurn } from "../../platform/clock.ts";

export const OPCODES = { continuation: 0, text: 1, binary: 2, close: 8, ping: 9, pong: 10 } as const;
export const MAX_CONTROL_PAYLOAD = 125;

const FINAL = 0x80;
const MASKED = 0x80;
const RESERVED_BITS = 0x70;
const UTF8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

/** A protocol error by the client, with the close code to send. */
export class FrameError extends Error {
  constructor(readonly code: 1002 | 1007 | 1009, reason: string) {
    super(reason);
  }
}

export type ClientMessage =
  | { readonly kind: "message"; readonly message: string | Uint8Array }
  | { readonly kind: "ping" | "pong"; readonly payload: Uint8Array }
  | { readonly kind: "close"; readonly code: number | undefined };

export function isCloseCode(code: number): boolean {
  return Number.isInteger(code) && (code >= 1000 && code <= 1003 || code >= 1007 && code <= 1014 ||
    code >= 3000 && code <= 4999);
}

export function frame(opcode: number, payload: Uint8Array): Uint8Array {
  const extra = payload.length < 126 ? 0 : payload.length < 65536 ? 2 : 8;
  const bytes = Buffer.allocUnsafe(2 + extra + payload.length).fill(0, 0, 2 + extra);
  bytes[0] = FINAL | opcode;
  bytes[1] = extra === 0 ? payload.length : extra === 2 ? 126 : 127;
  if (extra === 2) bytes.writeUInt16BE(payload.length, 2);
  if (extra === 8) bytes.writeUIntBE(payload.length, 4, 6);
  bytes.set(payload, 2 + extra);
  return bytes;
}

function textOf(bytes: Uint8Array): string {
  try {
    return UTF8.decode(bytes);
  } catch {
    throw new FrameError(1007, "text that is not UTF-8");
  }
}

function closing(payload: Buffer): ClientMessage {
  if (payload.length === 0) return { kind: "close", code: undefined };
  if (payload.length === 1 || !isCloseCode(payload.readUInt16BE(0))) throw new FrameError(1002, "a bad close code");
  textOf(payload.subarray(2));
  return { kind: "close", code: payload.readUInt16BE(0) };
}

/** Grows with the bytes received, never with the announced length. Small fragments cost only their bytes. */
class GrowingBuffer {
  private bytes = Buffer.alloc(0);
  length = 0;

  add(chunk: Uint8Array): void {
    if (this.length + chunk.length > this.bytes.length) {
      const larger = Buffer.alloc(Math.max(this.length + chunk.length, this.bytes.length * 2));
      larger.set(this.bytes);
      this.bytes = larger;
    }
    this.bytes.set(chunk, this.length);
    this.length += chunk.length;
  }

  get content(): Buffer {
    return this.bytes.subarray(0, this.length);
  }
}

/** One read can contain tens of thousands of empty frames. Yield to the event loop after this many. */
const FRAMES_PER_YIELD = 2000;

class InputEnded extends Error {}

/** Parses the client's frames into messages and control frames, until the input ends. */
export async function* readMessages(input: Pick<Source, "read">, maxMessage: number): AsyncGenerator<ClientMessage> {
  let unread: Uint8Array = new Uint8Array();

  async function take(count: number, into = new GrowingBuffer()): Promise<Buffer> {
    for (const end = into.length + count; into.length < end;) {
      const chunk = unread.length > 0 ? unread : await input.read();
      if (!chunk) throw new InputEnded();
      unread = chunk.subarray(end - into.length);
      into.add(chunk.subarray(0, end - into.length));
    }
    return into.content;
  }

  let frames = 0;
  let message: { readonly isText: boolean; readonly parts: GrowingBuffer } | undefined;
  try {
    while (true) {
      if (++frames % FRAMES_PER_YIELD === 0) await nextTurn();
      const [first, second] = await take(2);
      const opcode = first & 0x0f;
      const isControl = opcode >= OPCODES.close;
      let length = second & ~MASKED;
      if (first & RESERVED_BITS || (opcode & 7) > 2) throw new FrameError(1002, "an unknown kind of frame");
      if (!(second & MASKED)) throw new FrameError(1002, "a frame without a mask");
      if (
        isControl ? !(first & FINAL) || length > MAX_CONTROL_PAYLOAD : (opcode === OPCODES.continuation) === !message
      ) {
        throw new FrameError(1002, "a frame out of order, or too long for its kind");
      }
      if (length >= 126) length = (await take(length === 126 ? 2 : 8)).reduce((sum, byte) => sum * 256 + byte, 0);
      if (!isControl) message ??= { isText: opcode === OPCODES.text, parts: new GrowingBuffer() };
      const into = isControl ? new GrowingBuffer() : message!.parts;
      const start = into.length;
      if (!isControl && start + length > maxMessage) throw new FrameError(1009, "a message past max-message-size");
      const mask = await take(4);
      const payload = await take(length, into);
      for (let at = 0; at < length; at++) payload[start + at] ^= mask[at & 3];

      if (opcode === OPCODES.close) yield closing(payload);
      else if (isControl) yield { kind: opcode === OPCODES.ping ? "ping" : "pong", payload };
      else if (first & FINAL) {
        yield { kind: "message", message: message!.isText ? textOf(payload) : new Uint8Array(payload) };
        message = undefined;
      }
    }
  } catch (error) {
    if (!(error instanceof InputEnded)) throw error;
  }
}
