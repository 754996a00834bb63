/** Generates the library's .d.ts files with Deno's type checker. */

import fs from "node:fs";
import { dirname, join } from "node:path";
import { run } from "./tools.ts";

const RELATIVE_IMPORT = /(?<=(?:from |import |import\()")(\.[^"]*)\.ts(?=")/g;
/** Deno starts each file with a directive that contains its absolute path. */
const MODULE_NAME = /^\/\/\/ <amd-module .*\n/m;
const COMMENT = /\/\*[^]*?\*\//g;

/** Makes a declaration file independent of this checkout, and of the user's `lib` compiler option. */
function portable(text: string): string {
  const library = /Disposable\b|Symbol\.(asyncD|d)ispose/.test(text)
    ? '/// <reference lib="esnext.disposable" />\n'
    : "";
  return library + text.replace(MODULE_NAME, "").replace(RELATIVE_IMPORT, "$1.js");
}

/** Writes the declarations of `modules` (paths below lib/, without `.ts`), and of the modules that those import. */
export async function writeDeclarations(modules: readonly string[], outdir: string): Promise<void> {
  const all = await Deno.makeTempDir();
  try {
    const sources = modules.map((name) => `lib/${name}.ts`);
    await run([Deno.execPath(), "transpile", "--quiet", "--declaration", "--outdir", all, ...sources]);
    const needed = new Set(modules);
    for (const name of needed) {
      const text = fs.readFileSync(join(all, "lib", `${name}.d.ts`), "utf8");
      for (const [, path] of text.replace(COMMENT, "").matchAll(RELATIVE_IMPORT)) needed.add(join(dirname(name), path));
      fs.mkdirSync(join(outdir, dirname(name)), { recursive: true });
      fs.writeFileSync(join(outdir, `${name}.d.ts`), portable(text));
    }
  } finally {
    await Deno.remove(all, { recursive: true });
  }
}
