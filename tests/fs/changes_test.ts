// targets: deno executable node executable/h2

/** A busy directory is watched, not polled with stat, and a busy URL takes the fast path. Both must see changes. */

import fs from "node:fs";
import { assertEquals } from "@std/assert";
import { delay } from "@std/async/delay";
import { link, pattern } from "../harness/files.ts";
import { startSite } from "../harness/site.ts";
import { diskSettles, eventually } from "../harness/waiting.ts";

/** Waits until the files' timestamps have settled, and every directory on the path has had many stat calls. */
async function makeBusy(site, paths, headers) {
  await delay(30);
  for (let n = 0; n < 20; n++) {
    for (const path of paths) await site.get(path, headers);
    await delay(2);
  }
}

Deno.test("every kind of change to a frequently requested file takes effect at once", async () => {
  const changes = {
    content: [(at) => fs.writeFileSync(at("d/a"), "new"), "new"],
    mode: [(at) => fs.chmodSync(at("d/a"), 0o600), 403],
    removal: [(at) => fs.rmSync(at("d/a")), 404],
    replacement: [(at) => fs.renameSync(at("other"), at("d/a")), "other"],
    rule: [(at) => fs.writeFileSync(at("d/.htaccess"), "deny from all"), 403],
    ruleAbove: [(at) => fs.writeFileSync(at(".htpasswd"), "ann:x"), 401],
    closing: [(at) => fs.chmodSync(at("d"), 0o700), 403],
    move: [(at) => fs.renameSync(at("d"), at("e")), 404],
    linkOut: [(at) => (fs.renameSync(at("d"), at("../../out")), fs.symlinkSync("../../out", at("d"))), 403],
    hardLink: [(at) => fs.writeFileSync(at("../../second"), "new"), "new"],
  };
  const names = Object.keys(changes);
  await using site = await startSite({
    files: Object.fromEntries(names.flatMap((name) => [[`${name}/d/a`, "old"], [`${name}/other`, "other"]])),
    prepare: (root) => fs.linkSync(`${root}/hardLink/d/a`, `${root}/../second`),
  });
  await makeBusy(site, names.map((name) => `/${name}/d/a`));
  for (const [name, [change, expected]] of Object.entries(changes)) {
    for (let n = 0; n < 3; n++) assertEquals(await site.text(`/${name}/d/a`), "old", name);
    change((path) => site.path(`${name}/${path}`));
    await diskSettles();
    const { status, text } = await site.get(`/${name}/d/a`);
    assertEquals(status === 200 ? text : status, expected, name);
  }
});

Deno.test("the fast path still respects the host, the method, the client and a new deployment", async () => {
  await using site = await startSite({
    config: `location "/shy" { user-agent-deny = "**bot**" }
      host a.test { directory = current }`,
    files: { "a": "main", "shy": "", "../v1/a": "one", "../v2/a": "two", "../current": link("v1") },
  });
  await makeBusy(site, ["/a", "/shy"]);
  assertEquals([await site.status("/shy", { "User-Agent": "bot" }), (await site.request("POST", "/a")).status], [
    403,
    405,
  ]);
  await makeBusy(site, ["/a"], { Host: "a.test" });
  assertEquals([await site.text("/a"), await site.text("/a", { Host: "a.test" })], ["main", "one"]);
  await site.remove("../current");
  await site.write({ "../current": link("v2") });
  assertEquals(await site.text("/a", { Host: "a.test" }), "two");
});

Deno.test("a document root or an alias that is moved away is offline until it is back", async () => {
  await using site = await startSite({
    files: { "a": "main", "../more/b": "more" },
    args: ["--alias", "/more=more"],
  });
  await makeBusy(site, ["/a", "/more/b"]);
  for (const [name, url] of [["more", "/more/b"], ["www", "/a"]]) {
    fs.renameSync(site.path(`../${name}`), site.path("../away"));
    await diskSettles();
    await site.expect({ [url]: 404, [url.slice(0, -1)]: 404 });
    fs.renameSync(site.path("../away"), site.path(`../${name}`));
    await diskSettles();
    await site.expect({ [url]: 200 });
  }
});

Deno.test("a large file stays open only briefly, and is never served after it is replaced", async () => {
  await using site = await startSite({ files: { large: pattern(100_000), next: pattern(90_000) } });
  await makeBusy(site, ["/large"]);
  fs.renameSync(site.path("next"), site.path("large"));
  await diskSettles();
  assertEquals((await site.get("/large")).bytes.equals(pattern(90_000)), true);
  const descriptors = `/proc/${site.process.pid}/fd`;
  const leadsTo = (name) =>
    fs.existsSync(`${descriptors}/${name}`) && fs.statSync(`${descriptors}/${name}`, { throwIfNoEntry: false });
  await eventually(() => fs.readdirSync(descriptors).every((name) => ![90_000, 100_000].includes(leadsTo(name)?.size)));
});
