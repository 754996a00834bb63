// targets: deno executable node executable/h2

import { assertEquals } from "@std/assert";
import { startShare } from "../../harness/share.ts";

const SET = '<propertyupdate xmlns="DAV:"><set><prop><c xmlns="urn:x">red</c></prop></set></propertyupdate>';
const LOCK = '<lockinfo xmlns="DAV:"><lockscope><shared/></lockscope><locktype><write/></locktype></lockinfo>';

for (
  const [bound, name, args] of [
    ["depth", "d", []],
    ["path length", "d".repeat(200), []],
    ["URL length", "%C3%A9".repeat(20), ["--max-request-line", "1000"]],
  ]
) {
  Deno.test(`a tree nested to the limit on ${bound} can be listed, copied and deleted`, async () => {
    await using site = await startShare({ args });
    const status = async (method, path, to, body) =>
      (await site.request(
        method,
        path,
        { ...to && { Destination: to }, ...method === "PROPFIND" && { Depth: "1" } },
        body,
      )).status;
    await site.answers({ "MKCOL /a": 201, "PUT /a/f": 201 });
    assertEquals(await status("PROPPATCH", "/a/f", undefined, SET), 207);
    let [below, last] = ["", 201];
    for (let round = 0; round < 200 && last === 201; round++) {
      await site.answers({ "MKCOL /b": 201 });
      last = await status("MOVE", "/a", `/b/${name}`);
      if (last === 201) [below] = [`/${name}${below}`, await site.answers({ "MOVE /b /a": 201 })];
    }
    assertEquals([last, await status("COPY", "/a", `/b/${name}`)], [400, 400]);
    await site.answers({ [`GET /a${below}/f`]: 200, [`GET /a${below}/`]: 200, [`PROPFIND /a${below}/`]: 207 });
    await site.answers({ "COPY /a /b": 204, "DELETE /a": 204, "DELETE /b": 204 });
    assertEquals(site.names(), []);
  });
}

Deno.test("nothing can be created deeper than 128 levels, but existing files can be replaced", async () => {
  const deepest = "/d".repeat(128);
  await using site = await startShare({ files: { [`${deepest}/old`]: "old" } });
  await site.answers({ [`MKCOL ${deepest}/a`]: 400, [`PUT ${deepest}/a`]: 400, [`PUT ${deepest}/old`]: 204 });
  assertEquals((await site.request("LOCK", `${deepest}/a`, {}, LOCK)).status, 400);
  await site.answers({ [`PUT ${deepest}a`]: 201, "DELETE /d": 204 });
});
