// targets: deno executable node executable/h2 emulated

import fs from "node:fs";
import { assert, assertEquals } from "@std/assert";
import { parseRanges } from "../../../lib/features/static/ranges.ts";
import { pattern, sparseFile } from "../../harness/files.ts";
import { testWith } from "../../harness/needs.ts";
import { fuzzTest } from "../../harness/random.ts";
import { startSite } from "../../harness/site.ts";
import { execute } from "../../harness/tavi.ts";

const files = { "d.txt": "0123456789", "empty": "" };

Deno.test("a single range is served, refused or ignored as RFC 9110 says", async () => {
  await using site = await startSite({ files });
  const many = (count) => `bytes=${Array(count).fill("0-0")}`;
  for (
    const [range, status, contentRange, text] of [
      ["bytes=2-4", 206, "bytes 2-4/10", "234"],
      ["BYTES=8-", 206, "bytes 8-9/10", "89"],
      ["bytes=-3", 206, "bytes 7-9/10", "789"],
      ["bytes=-30", 206, "bytes 0-9/10", "0123456789"],
      [`bytes=9-${"9".repeat(400)}`, 206, "bytes 9-9/10", "9"],
      ["bytes=1-3, 2-5, 40-", 206, "bytes 1-5/10", "12345"],
      [many(16), 206, "bytes 0-0/10", "0"],
      ["bytes=10-", 416, "bytes */10"],
      ["bytes=-0", 416, "bytes */10"],
      ...[many(17), "bytes=4-2", "bytes=a-b", "bytes=-", "bytes=", "lines=1-2"].map((
        range,
      ) => [range, 200, null, "0123456789"]),
    ]
  ) {
    const reply = await site.get("/d.txt", { Range: range });
    assertEquals(
      [reply.status, reply.headers.get("content-range"), text && reply.text],
      [status, contentRange, text],
      range,
    );
  }
  assertEquals(await site.status("/empty", { Range: "bytes=0-" }), 200);
  assertEquals((await site.request("HEAD", "/d.txt", { Range: "bytes=0-1" })).status, 200);
});

Deno.test("several ranges are sent as multipart, in the requested order", async () => {
  await using site = await startSite({ files });
  const { status, headers, text } = await site.get("/d.txt", { Range: "bytes=-2,0-1" });
  const [, boundary] = /^multipart\/byteranges; boundary=(.+)$/.exec(headers.get("content-type"));
  const part = (range, text) =>
    `--${boundary}\r\nContent-Type: text/plain; charset=utf-8\r\nContent-Range: bytes ${range}/10\r\n\r\n${text}\r\n`;
  assertEquals([status, text], [206, `${part("8-9", "89")}${part("0-1", "01")}--${boundary}--\r\n`]);
});

Deno.test("If-Range gives the range only for the same strong validator", async () => {
  await using site = await startSite({ files });
  const { headers } = await site.get("/d.txt");
  const validators = [
    headers.get("etag"),
    headers.get("last-modified"),
    `W/${headers.get("etag")}`,
    "Sun Nov  6 08:49:37 2094",
  ];
  const statuses = validators.map((validator) =>
    site.status("/d.txt", { "Range": "bytes=0-1", "If-Range": validator })
  );
  assertEquals(await Promise.all(statuses), [206, 206, 200, 200]);
});

Deno.test("ranges work past 4 GiB", async () => {
  const size = 5 * 2 ** 30;
  await using site = await startSite();
  sparseFile(site.path("huge"), size);
  fs.appendFileSync(site.path("huge"), "the end");
  const { text, headers } = await site.get("/huge", { Range: `bytes=${size - 1}-` });
  assertEquals([text, headers.get("content-range")], ["\0the end", `bytes ${size - 1}-${size + 6}/${size + 7}`]);
});

testWith(["curl"], "curl resumes a download", async () => {
  const bytes = pattern(1_000_000);
  await using site = await startSite({ files: { "f": bytes, "../part": bytes.subarray(0, 123_457) } });
  assertEquals((await execute(["curl", "-fsC", "-", "-o", site.path("../part"), `${site.url}/f`])).status, 0);
  assert(fs.readFileSync(site.path("../part")).equals(bytes));
});

fuzzTest("for any Range header, the ranges lie inside the file and never overlap", 5, (random) => {
  for (let n = 0; n < 10_000; n++) {
    const header = random.mutate("bytes=0-9,20-29,-5,95-", [..."0159-, "]);
    const seen = new Set();
    for (const { start, end } of parseRanges(header, 100, 16) ?? []) {
      assert(start >= 0 && start < end && end <= 100, header);
      for (let at = start; at < end; at++) assert(!seen.has(at) && seen.add(at), header);
    }
  }
});
