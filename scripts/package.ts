/** deno task package: builds the npm package's code in dist/package. npm runs this to pack or to install from git. */

import fs from "node:fs";
import { join } from "node:path";
import { emptyDirSync, expandGlobSync } from "@std/fs";
import { bundleEntries } from "./bundle.ts";
import { writeDeclarations } from "./declarations.ts";
import { installTools, PROJECT } from "./tools.ts";

const OUTPUT = join(PROJECT, "dist", "package");
const PUBLIC_MODULES = ["mod", "services"];

/** Bun writes each module's path in a comment. For `@std`, that is a path in the builder's cache. */
const CACHED_MODULE = /^\/\/ \S*\/deno-std\/[\d.]+\//gm;
const STD_NOTICE = "// The parts marked @std are copyright the Deno authors and the Browserify authors. MIT licence.\n";

/** The entry points share chunks, so no module is duplicated, and each entry point loads only what it imports. */
async function writeCode(): Promise<void> {
  const entries = ["main.ts", ...PUBLIC_MODULES.map((name) => `lib/${name}.ts`)];
  const naming = ["--entry-naming=[name].js", "--chunk-naming=shared-[hash].js"];
  await bundleEntries(entries, ["--splitting", ...naming, `--outdir=${OUTPUT}`]);
  for (const { name, path } of expandGlobSync("*.js", { root: OUTPUT })) {
    const bundled = fs.readFileSync(path, "utf8");
    const code = bundled.replace(CACHED_MODULE, "// @std/");
    const preamble = (name === "main.js" ? "#!/usr/bin/env node\n" : "") + (code === bundled ? "" : STD_NOTICE);
    fs.writeFileSync(path, preamble + code);
  }
  fs.chmodSync(join(OUTPUT, "main.js"), 0o755);
}

try {
  emptyDirSync(OUTPUT);
  await Promise.all([installTools().then(writeCode), writeDeclarations(PUBLIC_MODULES, join(OUTPUT, "types"))]);
} catch (error) {
  console.error((error as Error).message);
  Deno.exit(1);
}
