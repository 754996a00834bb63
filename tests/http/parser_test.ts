import { assert, assertEquals } from "@std/assert";
import { formatHttpDate, parseHttpDate } from "../../lib/http/dates.ts";
import { fuzzTest } from "../harness/random.ts";
import { parseAll } from "./parse_all.ts";

const SAMPLE =
  "POST /a?b HTTP/1.1\r\nHost: h\r\nTransfer-Encoding: chunked\r\n\r\n2;e=f\r\nhi\r\n1\r\n!\r\n0\r\nT: v\r\n\r\n" +
  "PUT http://x/ HTTP/1.1\r\nHost: h\r\nContent-Length: 3\r\n\r\nabcPUT /c HTTP/1.1\r\nHost: h\r\nContent-Length: 3\r\n\r\ndef";

Deno.test("each pipelined request gets its own body and host", () => {
  const found = parseAll(SAMPLE, () => Infinity).map((
    { authority, path, search, body },
  ) => [authority, path, search, body]);
  assertEquals(found, [["h", "/a", "?b", "hi!"], ["x", "/", "", "abc"], ["h", "/c", "", "def"]]);
});

fuzzTest("neither the splitting of the bytes nor an earlier request changes how a request is read", 1, (random) => {
  const pieces = [...'\r\n\t :;,"0123aF-+#?\0\xff', "\r\n", "\r\n\r\n", "Content-Length: 1\r\n"];
  for (let n = 0; n < 4000; n++) {
    const text = random.mutate(SAMPLE, pieces);
    const whole = parseAll(text, () => Infinity, { remember: false });
    assertEquals(parseAll(text, () => 1 + random.below(9)), whole, JSON.stringify(text));
  }
});

fuzzTest("dates are read in all three formats, and nothing else is a date", 2, (random) => {
  for (const text of ["Sun, 06 Nov 1994 08:49:37 GMT", "Sunday, 06-Nov-94 08:49:37 GMT", "Sun Nov  6 08:49:37 1994"]) {
    assertEquals(parseHttpDate(text), 784111777000);
  }
  for (const text of ["", "2030", "Sun, 31 Nov 1994 08:49:37 GMT", "Sun, 06 Foo 1994 08:49:37 GMT", "1994-11-06"]) {
    assertEquals(parseHttpDate(text), undefined);
  }
  for (let n = 0; n < 1000; n++) {
    const time = random.below(2 ** 32) * 1000;
    assertEquals(parseHttpDate(formatHttpDate(time)), time);
    assert(!Number.isNaN(parseHttpDate(random.mutate(formatHttpDate(time), [..."09 -:aJ"]))));
  }
});
