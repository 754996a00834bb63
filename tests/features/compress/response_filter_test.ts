// targets: deno executable node

import { brotliDecompressSync, constants, gunzipSync } from "node:zlib";
import { assert, assertEquals, assertMatch, assertRejects } from "@std/assert";
import { startBackend } from "../../harness/backend.ts";
import { requestHead } from "../../harness/client.ts";
import { script } from "../../harness/files.ts";
import { startSite } from "../../harness/site.ts";
import { eventually } from "../../harness/waiting.ts";

const TEXT = "some text, ".repeat(100);
const GZIP = { "Accept-Encoding": "gzip" };
const prints = (...headers) => script(`printf '${headers.join("\\r\\n")}\\r\\n\\r\\n${TEXT}'`);
const encodingOf = async (site, path, headers = GZIP) =>
  (await site.get(path, headers)).headers.get("content-encoding");

Deno.test("CGI, upstream, SSI, Markdown and listing output is compressed, except at level 0", async () => {
  using backend = await startBackend(async (link) => {
    while (await link.until("\r\n\r\n")) {
      link.send(
        `HTTP/1.1 200 Fine\r\nContent-Type: text/plain\r\nETag: "v"\r\nContent-Length: ${TEXT.length}\r\n\r\n${TEXT}`,
      );
    }
  });
  const pages = { "a.cgi": prints("Content-Type: text/html"), "a.shtml": TEXT, "a.md": TEXT };
  await using site = await startSite({
    files: { ...pages, ...Object.fromEntries(Object.entries(pages).map(([name, page]) => [`off/${name}`, page])) },
    config: `ssi = true  markdown = true  proxy-pass "**/api" { backend = ${backend.url} }
      location "/off/**" { compression-level = 0 }`,
  });
  for (const path of ["/a.cgi", "/api", "/a.shtml", "/a.md", "/"]) {
    const [plain, packed] = [await site.get(path), await site.get(path, GZIP)];
    assertEquals([plain.headers.get("content-encoding"), packed.headers.get("content-encoding")], [null, "gzip"], path);
    for (const { headers } of [plain, packed]) assertMatch(headers.get("vary"), /Accept-Encoding/);
    const withoutNonce = (text) => text.replace(/nonce="[^"]*"/, "");
    assertEquals(withoutNonce(gunzipSync(packed.bytes).toString()), withoutNonce(plain.text), path);
    assertEquals(await encodingOf(site, `/off${path}`), null, path);
  }
  assertEquals((await site.get("/api", GZIP)).headers.get("etag"), 'W/"v"');
  assertEquals(brotliDecompressSync((await site.get("/a.shtml", { "Accept-Encoding": "br" })).bytes).toString(), TEXT);
});

Deno.test("a compressed page is revalidated by the weak ETag that it came with", async () => {
  await using site = await startSite({ files: { "a.md": TEXT }, args: ["--markdown"] });
  const etag = (await site.get("/a.md", GZIP)).headers.get("etag");
  const { status, headers } = await site.get("/a.md", { ...GZIP, "If-None-Match": etag });
  assertEquals([status, headers.get("etag"), etag.slice(0, 2)], [304, etag, "W/"]);
});

Deno.test("event streams, ranges, no-transform, encoded, binary and nph- responses are left alone", async () => {
  const text = "Content-Type: text/plain";
  const files = {
    "events.cgi": prints("Content-Type: text/event-stream"),
    "range.cgi": prints("Status: 206", text, "Content-Range: bytes 0-1099/5000"),
    "fixed.cgi": prints(text, "Cache-Control: max-age=1", "Cache-Control: No-Transform"),
    "image.cgi": prints("Content-Type: image/png"),
    "nph-raw.cgi": prints("HTTP/1.0 200 OK", text),
    "encoded.cgi": prints(text, "Content-Encoding: other"),
  };
  await using site = await startSite({ files });
  for (const name of Object.keys(files)) {
    const { headers, text } = await site.get(`/${name}`, GZIP);
    assertEquals([headers.get("content-encoding"), text], [name === "encoded.cgi" ? "other" : null, TEXT], name);
  }
});

const streaming = () =>
  startBackend(async (link) => {
    await link.until("\r\n\r\n");
    await link.send("HTTP/1.1 200 OK\r\nContent-Type: text/plain\r\n\r\nfirst");
    await link.rest();
  });

Deno.test("each chunk of a compressed stream reaches the client before the next is generated", async () => {
  using backend = await streaming();
  await using site = await startSite({ config: `proxy-pass "**" { backend = ${backend.url} }` });
  using client = await site.connect();
  await client.send(requestHead("GET", "/", GZIP));
  assertEquals((await client.head()).headers.get("content-encoding"), "gzip");
  assertEquals(gunzipSync(await client.chunk(), { finishFlush: constants.Z_SYNC_FLUSH }).toString(), "first");
});

Deno.test("over 64 concurrent compressed streams, the next is uncompressed until one ends", async () => {
  using backend = await streaming();
  await using site = await startSite({ config: `proxy-pass "**" { backend = ${backend.url} }` });
  using clients = new DisposableStack();
  async function open() {
    const client = clients.use(await site.connect());
    await client.send(requestHead("GET", "/", GZIP));
    return { client, isCompressed: (await client.head()).headers.has("content-encoding") };
  }
  const first = await open();
  for (let count = 1; count < 64; count++) assert((await open()).isCompressed);
  assertEquals((await open()).isCompressed, false);
  first.client.socket.resetAndDestroy();
  await eventually(async () => (await open()).isCompressed);
});

Deno.test("a compressed response is cut off if the script does not send the length that it declared", async () => {
  const declaring = (length) =>
    script(`printf 'Content-Type: text/plain\\nContent-Length: ${length}\\n\\n'; sleep 0.1; printf '${TEXT}'`);
  await using site = await startSite({ files: { "short.cgi": declaring(9000), "whole.cgi": declaring(TEXT.length) } });
  assertEquals(gunzipSync((await site.get("/whole.cgi", GZIP)).bytes).toString(), TEXT);
  await assertRejects(() => site.get("/short.cgi", GZIP));
});
