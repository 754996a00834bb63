// targets: deno executable node

/** Whole programs, on the runtime of this pass: from source on Deno, and bundled on Bun and Node. */

import fs from "node:fs";
import { join } from "node:path";
import { assertEquals } from "@std/assert";
import { bundle } from "../../../scripts/bundle.ts";
import { BUN, PROJECT } from "../../../scripts/tools.ts";
import { execute, TARGET } from "../../harness/tavi.ts";

async function commandFor(source, directory) {
  if (TARGET === "deno") return [Deno.execPath(), "run", "-A", `--config=${join(PROJECT, "deno.json")}`, source];
  const bundled = join(directory, "program.mjs");
  await bundle(bundled, source);
  return [TARGET === "node" ? "node" : BUN, bundled];
}

async function outputOf(program) {
  const directory = Deno.makeTempDirSync();
  try {
    const source = join(directory, "program.ts");
    fs.writeFileSync(source, program);
    const { status, stdout, stderr } = await execute(await commandFor(source, directory));
    assertEquals(status, 0, stderr);
    return stdout;
  } finally {
    fs.rmSync(directory, { recursive: true });
  }
}

const specifier = (file) => JSON.stringify(join(PROJECT, file));

Deno.test("the manual's example prints what its comments say", async () => {
  const [, example] = /```ts\n([^]*?)```/.exec(fs.readFileSync(join(PROJECT, "docs/soap.md"), "utf8"));
  const program = example.replace('"tavi-httpd"', specifier("lib/mod.ts"))
    .replace('"tavi-httpd/services"', specifier("lib/services.ts"));
  assertEquals(await outputOf(program), example.match(/(?<=^\/\/ ).*\n/gm).join(""));
});

Deno.test("every type and every limit works on this runtime", async () => {
  assertEquals(await outputOf(`import ${specifier("tests/features/soap/tour.ts")};`), "done\n");
});
