import { Buffer } from "node:buffer";
import { assert, assertEquals } from "@std/assert";
import { frame, FrameError, OPCODES, readMessages } from "../../../lib/features/handlers/websocket_frames.ts";
import { pattern } from "../../harness/files.ts";
import { fuzzTest } from "../../harness/random.ts";

function fromClient(opcode, payload, isFinal = true) {
  const mask = Buffer.from([1, 22, 133, 244]);
  const bytes = Buffer.from(frame(opcode, payload.map((byte, at) => byte ^ mask[at % 4])));
  bytes[1] |= 0x80;
  if (!isFinal) bytes[0] &= 0x7f;
  const start = bytes.length - payload.length;
  return Buffer.concat([bytes.subarray(0, start), mask, bytes.subarray(start)]);
}

async function readAll(bytes, pieceSize = () => Infinity) {
  const read = () => {
    const piece = bytes.subarray(0, pieceSize());
    bytes = bytes.subarray(piece.length);
    return Promise.resolve(piece.length > 0 ? piece : undefined);
  };
  try {
    return await Array.fromAsync(readMessages({ read }, 70_000));
  } catch (error) {
    assert(error instanceof FrameError, error);
    return error.code;
  }
}

fuzzTest("messages are reassembled however they are fragmented and split", 1, async ({ below, pick, join }) => {
  for (let round = 0; round < 100; round++) {
    const messages = Array.from(
      { length: 3 },
      () => below(2) ? join(["a", "ü", "😀", "\ufeff"], 60) : new Uint8Array(pattern(pick([0, 125, 126, 65536]))),
    );
    const frames = messages.flatMap((message) => {
      const [bytes, opcode] = [Buffer.from(message), typeof message === "string" ? OPCODES.text : OPCODES.binary];
      const cut = below(bytes.length + 1);
      return below(2) ? [fromClient(opcode, bytes)] : [
        fromClient(opcode, bytes.subarray(0, cut), false),
        fromClient(OPCODES.ping, Buffer.from("p")),
        fromClient(OPCODES.continuation, bytes.subarray(cut)),
      ];
    });
    const found = await readAll(Buffer.concat(frames), () => 1 + below(pick([3, 9000])));
    assertEquals(
      found.filter(({ kind }) => kind === "message").map(({ message }) => Buffer.from(message).toString("hex")),
      messages.map((message) => Buffer.from(message).toString("hex")),
    );
    await readAll(Buffer.concat(frames).subarray(0, 300).map((byte) => below(20) ? byte : below(256)));
  }
});

Deno.test("each WebSocket protocol violation gets its close code", async () => {
  const bytes = (hex) => Buffer.from(hex, "hex");
  for (
    const [code, ...frames] of [
      [1002, frame(OPCODES.text, bytes("41"))],
      [1002, fromClient(3, bytes(""))],
      [1002, fromClient(0x41, bytes(""))],
      [1002, fromClient(OPCODES.continuation, bytes(""))],
      [1002, fromClient(OPCODES.text, bytes(""), false), fromClient(OPCODES.text, bytes(""))],
      [1002, fromClient(OPCODES.ping, bytes(""), false)],
      [1002, fromClient(OPCODES.ping, Buffer.alloc(126))],
      [1002, fromClient(OPCODES.close, bytes("03"))],
      [1002, fromClient(OPCODES.close, bytes("03ed"))],
      [1007, fromClient(OPCODES.close, bytes("03e8ff"))],
      [1007, fromClient(OPCODES.text, bytes("c3"))],
      [1009, bytes("82ffffffffffffffffff")],
      [1009, fromClient(OPCODES.binary, Buffer.alloc(69_999), false), fromClient(OPCODES.continuation, bytes("0000"))],
    ]
  ) assertEquals(await readAll(Buffer.concat(frames)), code, Buffer.concat(frames).toString("hex", 0, 20));
});
