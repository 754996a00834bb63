import { Buffer } from "node:buffer";
import { assert, assertEquals } from "@std/assert";
import { sendFastCgi } from "../../../lib/features/fastcgi/fastcgi_protocol.ts";
import { UpstreamClosed } from "../../../lib/upstream/upstream_connection.ts";
import { backendBody, readBackendHead } from "../../../lib/features/proxy/proxy_reply.ts";
import { ReadBuffer } from "../../../lib/http/read_buffer.ts";
import { fuzzTest } from "../../harness/random.ts";

/** A backend that sends `text` in chunks, and then closes. */
function leaseOn(text, nextSize) {
  const input = new ReadBuffer();
  let at = 0;
  const more = () => {
    if (at >= text.length) return false;
    input.add(Buffer.from(text.slice(at, at += nextSize()), "latin1"));
    input.keep();
    return true;
  };
  const connection = {
    name: "backend",
    input,
    start() {},
    need: () => more() || Promise.reject(new UpstreamClosed("backend")),
    read: () => input.length > 0 || more() ? input.take(input.length) : undefined,
  };
  return { connection, end() {} };
}

async function drain(source) {
  if (source instanceof Uint8Array) return source.toString("latin1");
  let text = "";
  for (let piece; (piece = await source.read());) text += piece.toString("latin1");
  return text;
}

const refusal = (error) => assertEquals(error.status, 502, error.stack);

const record = (type, content, padding = 0) =>
  String.fromCharCode(1, type, 0, 1, content.length >> 8, content.length & 255, padding, 0) + content +
  "\0".repeat(padding);

fuzzTest(
  "FastCGI records parse the same however they are split, and malformed ones can only give 502",
  13,
  async (random) => {
    const read = (text, nextSize) =>
      drain(sendFastCgi(leaseOn(text, nextSize), new Map(), undefined, () => {})).catch(refusal);
    const few = () => 1 + random.below(20);
    for (let n = 0; n < 1000; n++) {
      const outputs = Array.from({ length: random.below(4) }, () => random.join(["a", "\x01\x03", "b".repeat(130)], 3));
      const text = outputs.map((output) => record(6, output, random.below(8)) + random.pick(["", record(7, "note")]))
        .join("") + record(3, "\0".repeat(8));
      assertEquals(await read(text, few), outputs.join(""));
      assertEquals(await read(text.slice(0, random.below(text.length)), few), undefined);
      const damaged = random.mutate(text, [..."\0\x01\x03\x06\x07\x08\xff"]);
      assertEquals(await read(damaged, few), await read(damaged, () => Infinity), JSON.stringify(damaged));
    }
  },
);

fuzzTest("an upstream response parses the same however split, and injects no header", 14, async (random) => {
  async function read(text, nextSize) {
    const lease = leaseOn(text, nextSize);
    const head = await readBackendHead(lease.connection);
    return { head, body: await drain(backendBody(lease, head, { method: "GET", header() {} })) };
  }
  const samples = [
    "HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 200 OK\r\nA: b\r\nContent-Length: 5\r\n\r\nhello",
    "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2;a=b\r\nhe\r\n3\r\nllo\r\n0\r\nT: v\r\n\r\n",
    "HTTP/1.0 404 Not Found\r\nA: b\r\n\r\nhello",
  ];
  for (const sample of samples) assertEquals((await read(sample, () => 1)).body, "hello");
  for (let n = 0; n < 2000; n++) {
    const text = random.mutate(random.pick(samples), [..."\r\n :,019\0\xff", "\r\n", "Content-Length: 1\r\n"]);
    const reply = await read(text, () => Infinity).catch(refusal);
    assertEquals(await read(text, () => 1 + random.below(9)).catch(refusal), reply, JSON.stringify(text));
    assert(!reply || !/[\r\n\0]/.test([reply.head.reason, ...reply.head.fields].join()), JSON.stringify(text));
  }
});
