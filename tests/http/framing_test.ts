// targets: deno executable node

import { assertEquals } from "@std/assert";
import { startSite } from "../harness/site.ts";

const post = (fields, body = "") => `POST /a HTTP/1.1\r\nHost: h\r\n${fields}\r\n\r\n${body}`;
const chunked = (body) => post("Transfer-Encoding: chunked", body);

const AMBIGUOUS = {
  "both lengths": post("Content-Length: 5\r\nTransfer-Encoding: chunked", "0\r\n\r\n"),
  "differing lengths": post("Content-Length: 1\r\nContent-Length: 2", "ab"),
  "a list of lengths": post("Content-Length: 1, 2", "ab"),
  "a plus sign": post("Content-Length: +1", "a"),
  "a minus sign": post("Content-Length: -0"),
  "a hexadecimal length": post("Content-Length: 0x1", "a"),
  "an empty length": post("Content-Length:"),
  "a no-break space by a length": post("Content-Length: 1\xa0", "a"),
  "chunked twice": post("Transfer-Encoding: chunked\r\nTransfer-Encoding: chunked", "0\r\n\r\n"),
  "chunked not last": post("Transfer-Encoding: chunked, gzip", "0\r\n\r\n"),
  "an unknown coding": post("Transfer-Encoding: xchunked", "0\r\n\r\n"),
  "an empty coding": post("Transfer-Encoding:"),
  "chunked in HTTP/1.0": "POST /a HTTP/1.0\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n",
  "a chunk size with 0x": chunked("0x1\r\na\r\n0\r\n\r\n"),
  "a signed chunk size": chunked("+1\r\na\r\n0\r\n\r\n"),
  "a space after a chunk size": chunked("1 \r\na\r\n0\r\n\r\n"),
  "an overflowing chunk size": chunked("10000000000000001\r\na\r\n0\r\n\r\n"),
  "a chunk longer than its size": chunked("1\r\nabc\r\n0\r\n\r\n"),
  "LF alone after a chunk size": chunked("1\na\r\n0\r\n\r\n"),
  "LF alone after a chunk": chunked("1\r\na\n0\r\n\r\n"),
  "LF in a chunk extension": chunked('1;a="\n"\r\na\r\n0\r\n\r\n'),
  "an endless chunk extension": chunked(`1;${"a".repeat(2000)}\r\na\r\n0\r\n\r\n`),
  "a malformed trailer": chunked("0\r\nGET /a HTTP/1.1\r\n\r\n"),
  "a space before the colon": post("Content-Length : 1", "a"),
  "no colon": post("Word\r\nA: b"),
  "no name": post(": a"),
  "a folded line": post("A: b\r\n c: d"),
  "a space before the first field": "GET /a HTTP/1.1\r\n Host: h\r\n\r\n",
  "NUL in a value": post("A: b\0"),
  "DEL in a value": post("A: b\x7f"),
  "CR alone": post("A: b\rC: d"),
  "LF alone": "GET /a HTTP/1.1\nHost: h\n\n",
  "no Host": "GET /a HTTP/1.1\r\n\r\n",
  "two Hosts": post("Host: h"),
  "a Host with a path": "GET /a HTTP/1.1\r\nHost: h/x\r\n\r\n",
  "two spaces": "GET  /a HTTP/1.1\r\nHost: h\r\n\r\n",
  "a space in the target": "GET /a b HTTP/1.1\r\nHost: h\r\n\r\n",
  "a tab in the target": "GET /a\tb HTTP/1.1\r\nHost: h\r\n\r\n",
  "a fragment": "GET /a#b HTTP/1.1\r\nHost: h\r\n\r\n",
  "no protocol": "GET /a\r\n\r\n",
  "only a method": "GET\r\n\r\n",
  "a TLS greeting": "\x16\x03\x01\x02\x00",
};

const UNSUPPORTED = [
  [505, "PRI / HTTP/2.0\r\n\r\n"],
  [501, post("Transfer-Encoding: gzip, chunked")],
  [413, post(`Content-Length: ${"9".repeat(30)}`)],
];

Deno.test("a request with ambiguous framing gets 400 and a close, also after a good one", async () => {
  await using site = await startSite({ files: { a: "a" } });
  const good = "GET /a HTTP/1.1\r\nHost: h\r\n\r\n";
  for (const [name, bytes] of Object.entries(AMBIGUOUS)) {
    using client = await site.connect();
    await client.send(good + bytes + good);
    assertEquals(
      [(await client.reply()).status, (await client.reply()).status, await client.rest()],
      [200, 400, ""],
      name,
    );
  }
});

Deno.test("each kind of unsupported request gets its specific status", async () => {
  await using site = await startSite();
  for (const [status, bytes] of UNSUPPORTED) {
    using client = await site.connect();
    await client.send(bytes);
    assertEquals([(await client.reply()).status, await client.rest()], [status, ""]);
  }
});

Deno.test("a truncated request gets 400", async () => {
  await using site = await startSite();
  for (const bytes of ["GET / HTTP/1.1\r\nHo", chunked("5\r\nab")]) {
    using client = await site.connect();
    client.socket.end(bytes);
    assertEquals([(await client.reply()).status, await client.rest()], [400, ""]);
  }
});
