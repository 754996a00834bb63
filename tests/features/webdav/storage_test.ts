// targets: deno executable node executable/h2 emulated

import { Buffer } from "node:buffer";
import fs from "node:fs";
import { assert, assertEquals, assertStringIncludes } from "@std/assert";
import { requestHead } from "../../harness/client.ts";
import { link, script } from "../../harness/files.ts";
import { notOn, testWith, testWithLibc } from "../../harness/needs.ts";
import { startShare } from "../../harness/share.ts";
import { COMMAND, Process } from "../../harness/tavi.ts";
import { eventually } from "../../harness/waiting.ts";

const SET_COLOUR =
  `<propertyupdate xmlns="DAV:"><set><prop><colour xmlns="urn:x">r&amp;&#233;</colour></prop></set></propertyupdate>`;
const hasColour = async (site, path) => (await site.request("PROPFIND", path, { Depth: "0" })).text.includes("r&#38;é");
const temporaryFiles = (site) => site.names().filter((name) => name.startsWith(".tavi-scrap"));

async function startUpload(site, port = site.port) {
  const client = await site.connect({ port });
  client.send(`${requestHead("PUT", "/a", { "Content-Length": "100000" })}part`);
  await eventually(() => temporaryFiles(site).length > 0);
  return client;
}

Deno.test("an interrupted upload leaves the old file intact, and no temporary file", async () => {
  await using site = await startShare({ files: { a: "old" } });
  {
    using _ = await startUpload(site);
    assertEquals(await site.text("/a"), "old");
  }
  await eventually(() => site.names().length === 1);
  assertEquals(site.read("a"), "old");
});

Deno.test("a killed server leaves the old file intact; its temporary file is hidden, then removed", async () => {
  await using site = await startShare({ files: { a: "old" } });
  const words = ["-f", "none", "-p", "0", "-u", String(Deno.uid()), "--write-access", "allow from 127.0.0.1"];
  const victim = new Process([...COMMAND, ...words, site.root, "127.0.0.1"]);
  const [, port] = await victim.prints(/:\/\/\S+:(\d+)\//);
  using _ = await startUpload(site, Number(port)).finally(() => victim.stop("SIGKILL"));
  const [scrap] = temporaryFiles(site);
  assertEquals([await site.text("/a"), await site.status(`/${scrap}`)], ["old", 404]);
  assert(!(await site.text("/") + (await site.request("PROPFIND", "/", { Depth: "1" })).text).includes("scrap"));
  fs.utimesSync(site.path(scrap), 0, 0);
  await site.answers({ "PUT /b": 201 });
  assertEquals(site.names(), ["a", "b"]);
});

testWith(["prlimit"], "with no space left, PUT and COPY give 507 and destroy nothing", async () => {
  await using site = await startShare({
    files: { "a": "old", "tree/big": "x".repeat(3 << 20), "kept/a": "kept" },
    wrapper: ["sh", "-c", 'trap "" XFSZ; exec prlimit --fsize=2097152 "$@"', "sh"],
  });
  const before = site.names();
  assertEquals((await site.request("PUT", "/a", {}, "x".repeat((2 << 20) + 1))).status, 507);
  await site.answers({ "COPY /tree/big /a": 507, "COPY /tree/ /kept/": 507 });
  assertEquals([site.read("a"), site.read("kept/a"), site.names()], ["old", "kept", before]);
});

Deno.test("a MOVE or COPY that is refused partway leaves source and destination unchanged", async () => {
  await using site = await startShare({ files: { "from/a": "", "from/deep/l": link("../a"), "to/kept": "kept" } });
  const before = site.names();
  await site.answers({ "MOVE /from/ /to/": 403, "COPY /from/ /to/": 403, "MOVE /missing /to/": 404 });
  assertEquals(site.names(), before);
});

Deno.test("of writers that race with If-Match or If-None-Match, exactly one wins", async () => {
  await using site = await startShare();
  async function race(headers, won) {
    const replies = await Promise.all(Array.from({ length: 10 }, (_, n) => site.request("PUT", "/a", headers, `${n}`)));
    const statuses = replies.map(({ status }) => status);
    assertEquals(statuses.toSorted(), [won, ...Array(9).fill(412)]);
    const { text, headers: found } = await site.get("/a");
    assertEquals([text, found.get("etag")], [`${statuses.indexOf(won)}`, replies[+text].headers.get("etag")]);
    return found.get("etag");
  }
  let etag = await race({ "If-None-Match": "*" }, 201);
  for (let round = 0; round < 3; round++) etag = await race({ "If-Match": etag }, 204);
});

Deno.test("dead properties move with their file, stay hidden, and are deleted with it", async () => {
  await using site = await startShare({ files: { "d/a": "" } });
  for (const path of ["/d/", "/d/a"]) assertEquals((await site.request("PROPPATCH", path, {}, SET_COLOUR)).status, 207);
  await site.answers({ "PUT /d/a": 204, "COPY /d/ /e/": 201, "MOVE /e/a /b": 201, "DELETE /d/a": 204 });
  await site.answers({ "PUT /e/a": 201, "GET /.tavi-properties/b": 404 });
  const found = await Promise.all(["/d/", "/e/", "/b", "/e/a"].map((path) => hasColour(site, path)));
  assertEquals(found, [true, true, true, false]);
});

Deno.test("format 1 properties are written and survive a restart; a later format is left alone", async () => {
  const stored = `{"version":1,"properties":{"{urn:x}colour":"<colour xmlns=\\"urn:x\\">r&#38;é</colour>"}}`;
  await using site = await startShare({
    files: { "a": "", "b": "", "c": "", ".tavi-properties/a": stored, ".tavi-properties/c": '{"version":2}' },
  });
  assert(await hasColour(site, "/a"));
  await site.request("PROPPATCH", "/b", {}, SET_COLOUR);
  assertEquals(site.read(".tavi-properties/b"), stored);
  assertEquals((await site.request("PROPPATCH", "/c", {}, SET_COLOUR)).status, 500);
  assertEquals(site.read(".tavi-properties/c"), '{"version":2}');
});

Deno.test("uploads and XML over their limits are refused, and so is a DTD", async () => {
  await using site = await startShare({ files: { big: "abc" }, args: ["--max-upload-size", "2"] });
  await site.answers({ "PUT /a": 413 });
  assertEquals((await site.request("COPY", "/big", { Destination: "/a" })).status, 413);
  await site.answers({ "DELETE /big": 204 });
  const ask = async (body) => (await site.request("PROPFIND", "/", { Depth: "0" }, body)).status;
  assertEquals(await ask('<!DOCTYPE p [<!ENTITY a "b">]><propfind xmlns="DAV:"><allprop/></propfind>'), 400);
  assertEquals(await ask(`<propfind xmlns="DAV:">${"<prop>".repeat(70)}${"</prop>".repeat(70)}</propfind>`), 400);
  const withStrayByte = (start) => Buffer.from(`${start}<propfind xmlns="DAV:"><allprop/>\xe9</propfind>`, "latin1");
  assertEquals(
    [await ask(withStrayByte("")), await ask(withStrayByte('<?xml version="1.0" encoding="ISO-8859-1"?>'))],
    [400, 207],
  );
  using client = await site.connect();
  client.send(requestHead("PROPFIND", "/", { "Depth": "0", "Content-Length": "300000" }));
  assertEquals([(await client.reply()).status, site.names()], [413, []]);
});

Deno.test("a program runs after each change and complete download, with names as plain arguments", async () => {
  await using site = await startShare({
    files: { "../hook": script('echo "$#:$*" >> ../seen'), "../seen": "" },
    args: ["--on-change", "./hook", "--on-download", "./hook"],
  });
  const seen = (count) => eventually(() => site.read("../seen").split("\n").length > count);
  await site.answers({ "PUT /$(a);b": 201, "PUT /.refused": 403 });
  await seen(1);
  await site.answers({ "MOVE /$(a);b /c": 201 });
  await seen(2);
  await site.answers({ "HEAD /c": 200, "GET /c": 200 });
  await seen(3);
  assertEquals(
    site.read("../seen").replaceAll(fs.realpathSync(site.root), ""),
    "2:PUT /$(a);b\n3:MOVE /c /$(a);b\n2:GET /c\n",
  );
});

testWith(["root", notOn("emulated")], "startup warns if the server's user cannot write the directory", async () => {
  await using site = await startShare({ args: ["-u", "nobody"] });
  assertStringIncludes((await site.logs(/nobody cannot write.*/))[0], "change its owner, or use -u");
  await site.answers({ "PUT /a": 403 });
});

testWithLibc(["root", notOn("emulated")], "uploads work in a sandbox and in a chroot", async () => {
  for (const flag of ["--sandbox", "-r"]) {
    await using site = await startShare({ args: [flag] });
    await site.answers({ "MKCOL /d": 201, "PUT /d/a": 201, "MOVE /d/a /b": 201, "DELETE /d": 204 });
    assertEquals(site.names(), ["b"]);
  }
});

Deno.test("a MOVE over a file changes its ETag, also if both have the same size and time", async () => {
  await using site = await startShare({
    files: { a: "a", b: "b" },
    prepare: (root) => ["a", "b"].forEach((name) => fs.utimesSync(`${root}/${name}`, 1000, 1000)),
  });
  const etag = (await site.get("/a")).headers.get("etag");
  await site.answers({ "MOVE /b /a": 204 });
  assertEquals(await site.text("/a", { "If-None-Match": etag }), "b");
});
