import fs from "node:fs";
import { assert } from "@std/assert";
import { compileWithDeno } from "../scripts/bundle.ts";
import { temporaryDirectory } from "./harness/files.ts";

Deno.test("deno compile packs less than 2 MB", async () => {
  using directory = temporaryDirectory();
  // Any executable can stand in for Deno's base runtime here, which spares the download. The result does not run.
  await compileWithDeno(`${directory.path}/tavi`, undefined, { DENORT_BIN: "/bin/sh" });
  const packed = fs.statSync(`${directory.path}/tavi`).size - fs.statSync("/bin/sh").size;
  assert(packed > 50_000 && packed < 2e6, `${packed} bytes`);
});
