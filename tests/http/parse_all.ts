import { Buffer } from "node:buffer";
import { assertInstanceOf } from "@std/assert";
import { DEFAULTS } from "../../lib/settings/mod.ts";
import { BodyDecoder } from "../../lib/http/h1/body_decoder.ts";
import { HttpError } from "../../lib/http/http_errors.ts";
import { HeadParser } from "../../lib/http/h1/head_parser.ts";
import { HeadScanner } from "../../lib/http/h1/head_scanner.ts";
import { ReadBuffer } from "../../lib/http/read_buffer.ts";
import { HttpRequest } from "../../lib/http/request.ts";

/** Parses bytes into requests, and the error status if any. Overwrites the borrowed buffer after each chunk. */
export function parseAll(text, nextSize, { remember = true } = {}) {
  const [readBuffer, scanner, parser] = [new ReadBuffer(), new HeadScanner(), new HeadParser()];
  const found = [];
  let decoder;
  try {
    for (let at = 0; at < text.length;) {
      const borrowed = Buffer.from(text.slice(at, at += nextSize()), "latin1");
      readBuffer.add(borrowed);
      for (;;) {
        for (let piece; (piece = decoder?.next(readBuffer));) found.at(-1).body += piece.toString("latin1");
        if (decoder?.done) found.at(-1).whole = true;
        const head = decoder?.done === false ? undefined : scanner.scan(readBuffer, DEFAULTS);
        if (head === undefined) break;
        const request = new HttpRequest({});
        const framing = (remember ? parser : new HeadParser()).parse(head, request);
        decoder = new BodyDecoder(framing.body, 1000);
        found.push({ ...request, ...framing, body: "", whole: false });
      }
      readBuffer.keep();
      borrowed.fill(0);
    }
  } catch (error) {
    assertInstanceOf(error, HttpError);
    found.push(error.status);
  }
  return found;
}
