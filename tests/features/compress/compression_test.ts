// targets: deno executable node executable/h2

import fs from "node:fs";
import zlib from "node:zlib";
import { assert, assertEquals } from "@std/assert";
import { link, withMode } from "../../harness/files.ts";
import { startSite } from "../../harness/site.ts";
import { TARGET } from "../../harness/tavi.ts";
import { diskSettles } from "../../harness/waiting.ts";

const DECODERS = { gzip: zlib.gunzipSync, br: zlib.brotliDecompressSync, zstd: zlib.zstdDecompressSync };
const ENCODINGS = TARGET === "node" ? ["gzip", "br"] : ["gzip", "br", "zstd"];
const text = (lines) => Array.from({ length: lines }, (_, n) => `line ${n * 7919 % 10007}\n`).join("");
const encodingOf = async (site, path, accepted) =>
  (await site.get(path, { "Accept-Encoding": accepted })).headers.get("content-encoding");

Deno.test("text is compressed in each encoding, with its own ETag and a Vary", async () => {
  const files = { "small.css": text(100), "large.js": text(200_000) };
  await using site = await startSite({ files });
  for (const [name, content] of Object.entries(files)) {
    const plain = await site.get(`/${name}`);
    const etags = new Set([plain.headers.get("etag")]);
    assertEquals(plain.headers.get("vary"), "Accept-Encoding");
    for (const encoding of ENCODINGS) {
      const accept = { "Accept-Encoding": encoding };
      const replies = await Promise.all([1, 2, 3].map(() => site.get(`/${name}`, accept)));
      for (const { bytes, headers } of replies) {
        assertEquals([headers.get("content-encoding"), headers.get("vary")], [encoding, "Accept-Encoding"]);
        assert(bytes.length < content.length && DECODERS[encoding](bytes).toString() === content);
        etags.add(headers.get("etag"));
      }
      assertEquals(await site.status(`/${name}`, { ...accept, "If-None-Match": replies[0].headers.get("etag") }), 304);
    }
    assertEquals(etags.size, ENCODINGS.length + 1);
  }
  await site.write({ "small.css": text(200) });
  assertEquals(
    zlib.gunzipSync((await site.get("/small.css", { "Accept-Encoding": "gzip" })).bytes).toString(),
    text(200),
  );
});

Deno.test("the encoding is chosen by q-value, and the server's preference breaks ties", async () => {
  await using site = await startSite({ files: { "a.txt": text(100) } });
  for (
    const [accepted, encoding] of [
      ["gzip, deflate, br, zstd", "br"],
      ["br;q=0.5, GZIP ; q=0.8", "gzip"],
      ["*", "br"],
      ["*, br;q=0, zstd;q=0.000", "gzip"],
      ["gzip;q=0.5, identity", null],
      ["gzip;q=0", null],
      ["deflate", null],
      ["", null],
    ]
  ) assertEquals(await encodingOf(site, "/a.txt", accepted), encoding, accepted);
});

Deno.test("tiny files, already compressed types, ranges and level 0 are not compressed", async () => {
  const files = { "tiny.txt": "a".repeat(200), "a.png": text(100), "a.txt": text(100) };
  await using site = await startSite({ files });
  assertEquals([await encodingOf(site, "/tiny.txt", "*"), await encodingOf(site, "/a.png", "*")], [null, null]);
  assertEquals(await site.text("/a.txt", { "Accept-Encoding": "gzip", "Range": "bytes=0-3" }), "line");
  await using off = await startSite({ files, args: ["--compression-level", "0"] });
  assertEquals(await encodingOf(off, "/a.txt", "*"), null);
});

Deno.test("an up-to-date precompressed file is served, and a stale one is not", async () => {
  await using site = await startSite({
    files: { "a.js": "plain", "a.js.gz": "GZ", "a.js.zst": "ZST", "a.js.br": "BR" },
  });
  const get = (accepted) => site.get("/a.js", { "Accept-Encoding": accepted });
  assertEquals([(await get("gzip")).text, (await get("zstd")).text, (await get("*")).text], ["GZ", "ZST", "BR"]);
  assertEquals((await get("gzip")).headers.get("content-type"), "text/javascript; charset=utf-8");
  assertEquals((await site.get("/a.js.gz")).headers.get("content-encoding"), null);
  fs.utimesSync(site.path("a.js.br"), 1000, 1000);
  await diskSettles();
  assertEquals([(await get("br")).text, (await get("br, gzip")).text], ["plain", "GZ"]);
});

Deno.test("a precompressed file is not used if a direct request for it would be refused", async () => {
  const files = { "a.js": "plain", "../secret": "x", "a.js.gz": link("../secret"), "a.js.br": withMode(0o600, "x") };
  await using site = await startSite({ files });
  assertEquals(await site.text("/a.js", { "Accept-Encoding": "*" }), "plain");
});
