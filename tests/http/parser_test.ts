import { Buffer } from "node:buffer";
import { assert, assertEquals, assertInstanceOf } from "@std/assert";
import { DEFAULTS } from "../../lib/config/settings.ts";
import { BodyDecoder } from "../../lib/http/body_decoder.ts";
import { formatHttpDate, parseHttpDate } from "../../lib/http/dates.ts";
import { HttpError } from "../../lib/http/errors.ts";
import { HeadParser } from "../../lib/http/head_parser.ts";
import { HeadScanner } from "../../lib/http/head_scanner.ts";
import { Inbox } from "../../lib/http/inbox.ts";
import { HttpRequest } from "../../lib/http/request.ts";
import { seeded } from "../harness/random.ts";

/** The requests in some bytes, and the status that ended them, if any. The lent buffer is spoilt after each piece. */
function parseAll(text, nextSize, { remember = true } = {}) {
  const [inbox, scanner, parser] = [new Inbox(), new HeadScanner(), new HeadParser()];
  const found = [];
  let decoder;
  try {
    for (let at = 0; at < text.length;) {
      const lent = Buffer.from(text.slice(at, at += nextSize()), "latin1");
      inbox.add(lent);
      for (;;) {
        for (let piece; (piece = decoder?.next(inbox));) found.at(-1).body += piece.toString("latin1");
        const head = decoder?.done === false ? undefined : scanner.scan(inbox, DEFAULTS);
        if (head === undefined) break;
        const request = new HttpRequest({});
        const framing = (remember ? parser : new HeadParser()).parse(head, request);
        decoder = new BodyDecoder(framing.body, 1000);
        found.push({ ...request, ...framing, body: "" });
      }
      inbox.keep();
      lent.fill(0);
    }
  } catch (error) {
    assertInstanceOf(error, HttpError);
    found.push(error.status);
  }
  return found;
}

const SAMPLE =
  "POST /a?b HTTP/1.1\r\nHost: h\r\nTransfer-Encoding: chunked\r\n\r\n2;e=f\r\nhi\r\n1\r\n!\r\n0\r\nT: v\r\n\r\n" +
  "PUT http://x/ HTTP/1.1\r\nHost: h\r\nContent-Length: 3\r\n\r\nabcPUT /c HTTP/1.1\r\nHost: h\r\nContent-Length: 3\r\n\r\ndef";

Deno.test("bodies and hosts are told apart from one request to the next", () => {
  const found = parseAll(SAMPLE, () => Infinity).map((
    { authority, path, search, body },
  ) => [authority, path, search, body]);
  assertEquals(found, [["h", "/a", "?b", "hi!"], ["x", "/", "", "abc"], ["h", "/c", "", "def"]]);
});

Deno.test("neither the splitting of the bytes nor an earlier request changes how a request is read", () => {
  const random = seeded(1);
  const pieces = [...'\r\n\t :;,"0123aF-+#?\0\xff', "\r\n", "\r\n\r\n", "Content-Length: 1\r\n"];
  for (let n = 0; n < 4000; n++) {
    const text = random.mutate(SAMPLE, pieces);
    const whole = parseAll(text, () => Infinity, { remember: false });
    assertEquals(parseAll(text, () => 1 + random.below(9)), whole, JSON.stringify(text));
  }
});

Deno.test("dates are read in all three formats, and nothing else is a date", () => {
  for (const text of ["Sun, 06 Nov 1994 08:49:37 GMT", "Sunday, 06-Nov-94 08:49:37 GMT", "Sun Nov  6 08:49:37 1994"]) {
    assertEquals(parseHttpDate(text), 784111777000);
  }
  for (const text of ["", "2030", "Sun, 31 Nov 1994 08:49:37 GMT", "Sun, 06 Foo 1994 08:49:37 GMT", "1994-11-06"]) {
    assertEquals(parseHttpDate(text), undefined);
  }
  const random = seeded(2);
  for (let n = 0; n < 1000; n++) {
    const time = random.below(2 ** 32) * 1000;
    assertEquals(parseHttpDate(formatHttpDate(time)), time);
    assert(!Number.isNaN(parseHttpDate(random.mutate(formatHttpDate(time), [..."09 -:aJ"]))));
  }
});
