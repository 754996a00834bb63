import fs from "node:fs";
import { assert, assertEquals, assertThrows } from "@std/assert";
import { writeChecksums } from "../../scripts/checksums.ts";
import { compileWithDeno } from "../../scripts/executable.ts";
import { fileNameOf, targetsNamed } from "../../scripts/targets.ts";
import { run } from "../../scripts/tools.ts";
import { temporaryDirectory } from "../harness/files.ts";
import { testWith } from "../harness/needs.ts";

Deno.test("deno compile packs less than 2 MB, and loads no code cache from /tmp", async () => {
  using directory = temporaryDirectory();
  // Any executable can replace Deno's base runtime here, which avoids the download. The result does not run.
  await compileWithDeno(`${directory.path}/tavi`, undefined, { DENORT_BIN: "/bin/sh" });
  const packed = fs.statSync(`${directory.path}/tavi`).size - fs.statSync("/bin/sh").size;
  assert(packed > 50_000 && packed < 2e6, `${packed} bytes`);
  assert(fs.readFileSync(`${directory.path}/tavi`).includes('"code_cache_key":null'));
});

testWith(["sha256sum"], "sha256sum -c takes the checksums of whichever targets have been built", async () => {
  using directory = temporaryDirectory({ "tavi": "a", "tavi-linux-arm64-musl": "b", "tavi-windows-x64.exe": "c" });
  writeChecksums(directory.path);
  const report = await run(["sha256sum", "--strict", "-c", "SHA256SUMS"], { cwd: directory.path });
  assertEquals(report, "tavi-linux-arm64-musl: OK\ntavi-windows-x64.exe: OK\n");
});

Deno.test("build targets are named one by one or all at once, and an unknown name lists them", () => {
  assertEquals(targetsNamed("macos-arm64,windows-x64").map(fileNameOf), ["tavi-macos-arm64", "tavi-windows-x64.exe"]);
  assertEquals(new Set(targetsNamed("all").map(fileNameOf)).size, 8);
  assertThrows(() => targetsNamed("linux"), Error, "linux-arm64-musl");
});
