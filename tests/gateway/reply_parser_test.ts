import { Buffer } from "node:buffer";
import { assert, assertEquals } from "@std/assert";
import { parseGatewayHead, readHead } from "../../lib/gateway/reply_parser.ts";
import { fuzzTest } from "../harness/random.ts";

async function parse(output, nextSize) {
  let at = 0;
  try {
    const { text, rest } = await readHead(() =>
      at < output.length ? Buffer.from(output.slice(at, at += nextSize()), "latin1") : undefined
    );
    assertEquals(text + rest.toString("latin1") + output.slice(at), output);
    return { ...parseGatewayHead(text), text };
  } catch (error) {
    assertEquals(error.status, 502, error.stack);
    return undefined;
  }
}

fuzzTest(
  "a script's headers parse the same however they are split, and cannot inject a header line",
  7,
  async (random) => {
    for (let n = 0; n < 3000; n++) {
      const output = random.mutate("Status: 201 Made\r\nA: b\nContent-Length: 4\r\n\r\nbody\n\n", [
        ..."\r\n\n: \0\xff9",
      ]);
      const head = await parse(output, () => Infinity);
      assertEquals(await parse(output, () => 1 + random.below(3)), head, JSON.stringify(output));
      assert(!head || (head.status >= 200 && !/[\r\n\0]/.test([head.reason, ...head.headers].join())));
    }
  },
);
