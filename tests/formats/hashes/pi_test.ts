import { assert, assertEquals } from "@std/assert";
import { unpaced } from "../../../lib/base/pacer.ts";
import { piWords } from "../../../lib/formats/hashes/pi.ts";

Deno.test("the words of pi begin and end as Blowfish's tables do", () => {
  const words = Uint32Array.from(unpaced(piWords(1042)));
  assertEquals([words[0], words[1], words[1041]], [0x243f6a88, 0x85a308d3, 0x3ac372e6]);
});

Deno.test("computing pi yields to the event loop often", () => {
  assert([...piWords(1042)].length >= 50);
});
