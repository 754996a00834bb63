// targets: deno executable node

import { assertEquals, assertNotEquals } from "@std/assert";
import { script } from "../../harness/files.ts";
import { startSite } from "../../harness/site.ts";
import { eventually } from "../../harness/waiting.ts";

/** Prints the headers in its query, and a body that differs with each run. */
const files = {
  "a.cgi": script(
    String
      .raw`printf "X: y\n$(echo "$QUERY_STRING" | sed 's/&/\\n/g')\n\n"; echo $$; head -c "${"${HTTP_X_SIZE:-0}"}" /dev/zero`,
  ),
};
const args = ["--reply-cache", "--reply-cache-size", "64k"];
const FRESH = "/a.cgi?Cache-Control:max-age=600";
const isCached = async (site, path, first, second = first) =>
  await site.text(path, first) === await site.text(path, second);

Deno.test("a response is cached only if its headers allow it and the cache is enabled", async () => {
  await using site = await startSite({ files, args });
  for (
    const [headers, cached] of [
      ["Cache-Control:public,max-age=600", true],
      ["Cache-Control:max-age=0,s-maxage=600", true],
      ["X-Hiawatha-Cache:600", true],
      ["A:b", false],
      ["Cache-Control:max-age=600,private", false],
      ["Cache-Control:max-age=600&Cache-Control:no-store", false],
      ["Cache-Control:max-age=600&Set-Cookie:a=b", false],
      ["X-Hiawatha-Cache:600&Set-Cookie:a=b", false],
      ["Cache-Control:max-age=600&Vary:*", false],
      ["Cache-Control:max-age=600&Status:500", false],
      ["Cache-Control:max-age=600&Age:600", false],
    ]
  ) assertEquals(await isCached(site, `/a.cgi?${headers}`), cached, headers);
  const { headers } = await site.get("/a.cgi?X-Hiawatha-Cache:600");
  assertEquals([headers.has("age"), headers.has("x-hiawatha-cache")], [true, false]);
  await using off = await startSite({ files });
  assertEquals(await isCached(off, FRESH), false);
});

Deno.test("a cached response never crosses credentials, hosts or Vary, or bypasses access rules", async () => {
  await using site = await startSite({ files, args });
  for (const secret of [{ Cookie: "a=b" }, { Authorization: "Bearer x" }]) {
    const path = `${FRESH}&N:${Object.keys(secret)}`;
    assertEquals([await isCached(site, path, secret, {}), await isCached(site, path, {}, secret)], [false, false]);
  }
  assertEquals(await isCached(site, FRESH, { Host: "a" }, { Host: "b" }), false);
  const varied = `${FRESH}&Vary:X-Language`;
  const texts = [];
  for (const language of ["de", "fr", "de", "fr"]) texts.push(await site.text(varied, { "X-Language": language }));
  assertEquals(texts.map((text) => texts.indexOf(text)), [0, 1, 0, 1]);
  await site.write({ ".htaccess": "deny from all" });
  await site.expect({ [FRESH]: 403 }, { Host: "a" });
});

Deno.test("a cached response is removed on expiry, by a write or a script, and by eviction", async () => {
  await using site = await startSite({ files, args });
  const brief = "/a.cgi?Cache-Control:max-age=1";
  const first = await site.text(brief);
  await eventually(async () => await site.text(brief) !== first);
  const fill = async () => {
    for (let n = 0; n < 10; n++) await site.get(`${FRESH}&N:${n}`, { "X-Size": 7000 });
  };
  for (
    const remove of [() => site.request("POST", FRESH), () => site.get("/a.cgi?X-Hiawatha-Cache-Remove:all"), fill]
  ) {
    const before = await site.text(FRESH);
    await remove();
    assertNotEquals(await site.text(FRESH), before);
  }
  assertEquals(await isCached(site, `${FRESH}&N:large`, { "X-Size": 9000 }), false);
});
