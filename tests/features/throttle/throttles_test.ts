// targets: deno executable node executable/h2

import { assert, assertEquals, assertInstanceOf, assertThrows } from "@std/assert";
import { parseThrottles } from "../../../lib/features/throttle/throttle_file.ts";
import { ConfigError } from "../../../lib/config/config_errors.ts";
import { decodeText } from "../../../lib/config/text_file.ts";
import { requestHead } from "../../harness/client.ts";
import { link, pattern, savedForms, script } from "../../harness/files.ts";
import { fuzzTest } from "../../harness/random.ts";
import { startSite } from "../../harness/site.ts";
import { eventually } from "../../harness/waiting.ts";

const SAMPLE = "# limits\n**  2000-100000  # all\n**.jpg|**.gif\t50k\njef/é/** 1.5K - 2M#x\n";

Deno.test("a throttle file is read with any encoding or line ending", () => {
  for (const bytes of Object.values(savedForms(SAMPLE))) {
    const rules = parseThrottles(decodeText(bytes), "t").map((
      { pattern, minimum, maximum },
    ) => [pattern, minimum, maximum]);
    assertEquals(rules, [["**", 2000, 100000], ["**.jpg|**.gif", 0, 51200], ["jef/é/**", 1536, 2097152]]);
  }
  for (const line of ["**", "** fast", "** 0", "** 5-1", "** 1-2-3", "** -5", "** 10 000", "** 10,000", "** 10.000"]) {
    assertThrows(() => parseThrottles(`\n${line}`, "t"), ConfigError, "t:2: ");
  }
});

fuzzTest("a mutated throttle file gives valid rates or an error", 10, (random) => {
  for (let n = 0; n < 3000; n++) {
    try {
      for (const { minimum, maximum } of parseThrottles(random.mutate(SAMPLE, [..."0-.k #\n"]), "t")) {
        assert(minimum <= maximum && maximum > 0);
      }
    } catch (error) {
      assertInstanceOf(error, ConfigError);
    }
  }
});

// A slow machine only makes a transfer take longer, so these lower bounds are safe. The benchmark has upper bounds.
Deno.test("files, ranges and scripts share the lowest matching rate, and arrive intact", async () => {
  const bytes = pattern(20_000);
  const files = {
    "slow/a": bytes,
    "to-a": link("slow/a"),
    "slow/a.cgi": script("echo X: y; echo; cat a"),
    "../limits": "** 100M\nslow/** 100000",
  };
  await using site = await startSite({ files, args: ["-t", "limits"] });
  const start = performance.now();
  const replies = await Promise.all([
    site.get("/slow/a"),
    site.get("/to-a"),
    site.get("/slow/a.cgi"),
    site.get("/slow/a", { Range: "bytes=0-" }),
  ]);
  assert(performance.now() - start > 750);
  assert(replies.every((reply) => reply.bytes.equals(bytes)));
});

Deno.test("concurrent transfers share the bandwidth equally", async () => {
  await using site = await startSite({ files: { "a": pattern(1e6), "../limits": "** 200k" }, args: ["-t", "limits"] });
  using first = await site.connect();
  using second = await site.connect();
  const received = [0, 0];
  await Promise.all([first, second].map((client) => client.send(requestHead("GET", "/a")).then(() => client.head())));
  await Promise.all([first, second].map(async (client, n) => {
    while (Math.max(...received) < 100_000) received[n] += (await client.take(1000)).length;
  }));
  assert(Math.min(...received) > 60_000, String(received));
});

Deno.test("a transfer whose share would fall below the minimum gets 503, until another ends", async () => {
  const files = { "slow/a": pattern(1e6), "slow/b": "b", "c": "c", "../limits": "slow/** 500-1000" };
  await using site = await startSite({ files, args: ["-t", "limits"] });
  await site.expect({ "/slow/none": 404, "/slow/none2": 404, "/slow/none3": 404, "/slow/b": 200 });
  using first = await site.connect();
  using second = await site.connect();
  for (const client of [first, second]) {
    assertEquals((await client.send(requestHead("GET", "/slow/a")).then(() => client.head())).status, 200);
  }
  const refused = await site.get("/slow/b");
  assertEquals([refused.status, refused.headers.get("retry-after"), await site.status("/c")], [503, "5", 200]);
  first.socket.destroy();
  await eventually(async () => await site.status("/slow/b") === 200);
});

Deno.test("a throttle can apply per transfer", async () => {
  await using site = await startSite({
    config: `throttle = { "/each 1000 each", "/all 1000-1000" }`,
    files: { each: "x".repeat(99_999), all: "x".repeat(99_999) },
  });
  for (const [path, second] of [["/each", 200], ["/all", 503]]) {
    using one = await site.connect(), other = await site.connect();
    for (const [client, status] of [[one, 200], [other, second]]) {
      client.send(requestHead("GET", path));
      assertEquals((await client.head()).status, status);
    }
  }
});
