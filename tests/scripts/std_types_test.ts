import fs from "node:fs";
import { join } from "node:path";
import { assert, assertEquals } from "@std/assert";
import project from "../../deno.json" with { type: "json" };
import { PROJECT } from "../../scripts/tools.ts";
import { temporaryDirectory } from "../harness/files.ts";
import { execute } from "../harness/tavi.ts";

const read = (file) => fs.readFileSync(join(PROJECT, file), "utf8");
const declared = Array.from(read("scripts/std.d.ts").matchAll(/^declare module "(.*)" \{([^]*?)^\}/gm));

Deno.test("a wrong call to @std fails the type checker, and a right one passes", async () => {
  using directory = temporaryDirectory({
    "calls.ts": `import { join } from "@std/path";
      export const right: string = join("a", "b");
      export const wrongArgument: string = join(1, {}, null);
      export const wrongResult: number = join("a", "b");`,
  });
  const words = [Deno.execPath(), "check", "--config", join(PROJECT, "deno.json"), join(directory.path, "calls.ts")];
  const { status, stderr } = await execute(words);
  // deno-lint-ignore no-control-regex
  const lines = stderr.replace(/\x1b\[\d+m/g, "").match(/(?<=calls\.ts:)\d+/g);
  assertEquals([status, lines], [1, ["3", "4"]], stderr);
});

Deno.test("every @std module in the import map has types, and every declared name exists", async () => {
  const mapped = Object.keys(project.imports).filter((name) => name.startsWith("@std/"));
  assertEquals(declared.map(([, module]) => module).sort(), mapped.sort());
  for (const [, module, body] of declared) {
    const exported = await import(module);
    for (const [, name] of body.matchAll(/export (?:function|const) (\w+)/g)) {
      assert(name in exported, `${module}: ${name}`);
    }
  }
});

Deno.test("the lock files name no registry", () => {
  for (const file of ["deno.lock", "scripts/npm/package-lock.json"]) {
    assertEquals(read(file).match(/"(tarball|resolved)":.*/g), null, file);
  }
});
