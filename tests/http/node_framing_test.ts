import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { assert, assertEquals } from "@std/assert";
import { fuzzTest } from "../harness/random.ts";
import { parseAll } from "./parse_all.ts";

const ORACLE = fileURLToPath(new URL("node_framing.cjs", import.meta.url));
const SMUGGLED = "GET /smuggled HTTP/1.1\r\nHost: h\r\n\r\n";
const PIECES = [
  ...'\r\n\t\v :;,="\\0159aFx-+\0\xa0\xff',
  "\r\n",
  "\r\n ",
  "0\r\n\r\n",
  "chunked",
  "Content-Length: 1\r\n",
];
const ODD_FIELDS = [
  ...["0", "5", "05", "+5", "5, 5", "5 5", "0x5", "5\t", "", "18446744073709551621"].map((n) => `Content-Length: ${n}`),
  ...["chunked", "CHUNKED", "chunked\t", "identity", "gzip, chunked", "chunked, chunked", ",chunked", "chunked;a", ""]
    .map((coding) => `Transfer-Encoding: ${coding}`),
  ...["Content-Length : 5", "Content_Length: 5", "Transfer-Encoding:\r\n chunked", "X: a\nContent-Length: 5"],
  ...["Connection: close", "Connection: keep-alive", "Connection: content-length", "Expect: 100-continue"],
].map((field) => `${field}\r\n`);

function generate({ below, pick, join }) {
  const data = () => pick(["hello", "0\r\n\r\n", SMUGGLED, "x"]);
  const chunk = (text) =>
    `${pick(["", "00"])}${text.length.toString(16)}${pick(["", "", ";a", ';a="b;\\""'])}\r\n${text}\r\n`;
  const text = data();
  const [field, body] = pick([
    ["", ""],
    [`Content-Length: ${text.length}\r\n`, text],
    ["Transfer-Encoding: chunked\r\n", `${join([chunk(text), chunk(data())], 2)}0\r\n${pick(["", "T: v\r\n"])}\r\n`],
  ]);
  const odd = () => below(6) === 0 ? pick(ODD_FIELDS) : "";
  const line = `${pick(["GET", "POST", "PUT", "HEAD", "DELETE"])} /a HTTP/1.${below(8) === 0 ? 0 : 1}`;
  return `${line}\r\nHost: h\r\n${odd()}${field}${odd()}\r\n${body}`;
}

/** Either parser may refuse what the other accepts, since that closes the connection. Until then they must agree. */
fuzzTest("an accepted request is never framed differently from Node's parser", 12, (random) => {
  const texts = Array.from({ length: 5000 }, (_, n) => {
    const text = generate(random) + generate(random);
    return (n % 3 === 0 ? text : random.mutate(text, PIECES)) + SMUGGLED;
  });
  const verdicts = JSON.parse(execFileSync("node", [ORACLE], { input: JSON.stringify(texts), maxBuffer: 1 << 26 }));
  let compared = 0;
  for (const [n, text] of texts.entries()) {
    const { requests, refused } = verdicts[n];
    const found = parseAll(text, () => Infinity);
    const weRefused = typeof found.at(-1) === "number" && found.pop();
    for (const [at, { method, body, whole, keepAlive }] of found.entries()) {
      if ((weRefused && !whole) || (refused && !requests[at]?.whole)) break;
      assertEquals({ method, body, whole }, requests[at], JSON.stringify(text));
      compared++;
      if (!keepAlive) break;
    }
    if (!weRefused && !refused && found.every(({ keepAlive }) => keepAlive)) {
      assertEquals(found.length, requests.length, JSON.stringify(text));
    }
  }
  assert(compared > texts.length / 2, `only ${compared} were compared`);
});
