// targets: deno executable node executable/h2

import { assertEquals, assertStringIncludes } from "@std/assert";
import { Locks } from "../../../lib/features/webdav/locks.ts";
import { fuzzTest } from "../../harness/random.ts";
import { startShare } from "../../harness/share.ts";

const count = (text, part) => text.split(part).length - 1;
const properties = (amount) => Array.from({ length: amount }, (_, n) => `<n:p${n}/>`).join("");
const propfind = (namespace, inner) => `<propfind xmlns="DAV:" xmlns:n="${namespace}"><prop>${inner}</prop></propfind>`;
const update = (namespace, inner) => `<propertyupdate xmlns="DAV:" xmlns:n="${namespace}">${inner}</propertyupdate>`;
const lockinfo = (owner = "", namespace = "n") =>
  `<lockinfo xmlns="DAV:" xmlns:n="${namespace}"><lockscope><shared/></lockscope><locktype><write/></locktype>` +
  `<owner>${owner}</owner></lockinfo>`;

Deno.test("the size limit on property names includes their namespaces", async () => {
  await using share = await startShare({ files: { a: "" } });
  const statuses = async (namespace) => [
    (await share.request("PROPFIND", "/", { Depth: "1" }, propfind(namespace, properties(256)))).status,
    (await share.request("PROPPATCH", "/a", {}, update(namespace, `<remove><prop>${properties(256)}</prop></remove>`)))
      .status,
  ];
  assertEquals(await statuses("n".repeat(100)), [207, 207]);
  assertEquals(await statuses("n".repeat(1000)), [413, 413]);
});

Deno.test("a property that is asked for many times is sent once", async () => {
  await using share = await startShare({ files: { a: "" } });
  await share.request("PROPPATCH", "/a", {}, update("n", "<set><prop><n:p>value</n:p></prop></set>"));
  const { text } = await share.request("PROPFIND", "/a", { Depth: "0" }, propfind("n", "<n:p/>".repeat(256)));
  assertEquals(count(text, "value"), 1);
});

Deno.test("a value or an owner that repeats a long namespace is refused without being written out", async () => {
  await using share = await startShare({ files: { a: "" } });
  const namespace = "n".repeat(120_000);
  for (const inner of ["<n:a/>".repeat(20_000), '<a n:a="" n:b=""/>'.repeat(6000)]) {
    const set = update(namespace, `<set><prop><p>${inner}</p></prop></set>`);
    assertEquals((await share.request("PROPPATCH", "/a", {}, set)).status, 507);
    assertEquals((await share.request("LOCK", "/a", {}, lockinfo(inner, namespace))).status, 400);
  }
});

Deno.test("a stored property with a long namespace is sent whole, and can be removed", async () => {
  const namespace = "n".repeat(32_000);
  const xml = `<p xmlns="${namespace}">value</p>`;
  const stored = JSON.stringify({ version: 1, properties: { [`{${namespace}}p`]: xml } });
  await using share = await startShare({ files: { "a": "", ".tavi-properties/a": stored } });
  for (const body of [undefined, propfind(namespace, "<n:p/>")]) {
    assertStringIncludes((await share.request("PROPFIND", "/a", { Depth: "0" }, body)).text, xml);
  }
  await share.request("PROPPATCH", "/a", {}, update(namespace, "<remove><prop><n:p/></prop></remove>"));
  assertEquals(count((await share.request("PROPFIND", "/a", { Depth: "0" })).text, "value"), 0);
});

Deno.test("at most 32 shared locks apply to a resource, including its ancestors' locks", async () => {
  await using share = await startShare({ files: { "d/a": "", "d/b": "" } });
  const lock = async (path, depth) => (await share.request("LOCK", path, { Depth: depth }, lockinfo())).status;
  for (let n = 0; n < 16; n++) assertEquals([await lock("/d/", "infinity"), await lock("/d/a", "0")], [200, 200]);
  assertEquals(
    [await lock("/d/a", "0"), await lock("/", "infinity"), await lock("/d/", "0"), await lock("/d/b", "0")],
    [507, 507, 200, 200],
  );
});

Deno.test("an If header has at most 256 conditions, and a destination's name has a length limit", async () => {
  await using share = await startShare({ files: { a: "" } });
  await share.answers({ "DELETE /a": 412 }, { If: `(${"<a>".repeat(256)})` });
  await share.answers({ "DELETE /a": 400 }, { If: `(${"<a>".repeat(257)})` });
  await share.answers({ [`COPY /a /b${".".repeat(30_000)}c`]: 400 });
  await share.logs(/400, the name is too long/);
});

fuzzTest("a deep check of locks agrees with a check of each locked path", 3, ({ below, pick }) => {
  const path = () => Array.from({ length: 1 + below(3) }, () => `/${pick(["a", "a.b", "a-", "b"])}`).join("");
  const passes = (check) => {
    try {
      check();
      return true;
    } catch {
      return false;
    }
  };
  for (let round = 0; round < 500; round++) {
    const all = Array.from(
      { length: 8 },
      () => ({ path: path(), isDeep: below(2) > 0, isHeld: below(3) > 0, expiresAt: Infinity }),
    );
    const locks = new Locks();
    all.forEach((lock) => locks.add(lock));
    const top = pick(["/a", "/b", path()]);
    const places = [top, ...all.map(({ path }) => path).filter((path) => path.startsWith(`${top}/`))];
    const expected = places.map((place) => locks.covering(place))
      .every((covering) => covering.length === 0 || covering.some(({ isHeld }) => isHeld));
    assertEquals(passes(() => locks.check(top, true, ({ isHeld }) => isHeld)), expected);
  }
});
