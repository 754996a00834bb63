import { Buffer } from "node:buffer";
import { assertEquals, assertThrows } from "@std/assert";
import { BodyDecoder } from "../../lib/http/h1/body_decoder.ts";
import { ReadBuffer } from "../../lib/http/read_buffer.ts";

Deno.test("tiny chunks that arrive together are merged, and delivered before a later error", () => {
  const [readBuffer, decoder] = [new ReadBuffer(), new BodyDecoder("chunked", 100)];
  readBuffer.add(Buffer.from(`${"1\r\na\r\n".repeat(1000)}x\r\n0\r\n\r\n`));
  assertEquals(decoder.next(readBuffer).toString(), "a".repeat(1000));
  assertThrows(() => decoder.next(readBuffer), Error, "a malformed chunk");
});
