/** The library's .d.ts files, as Deno's type checker derives them from the source. */

import fs from "node:fs";
import { dirname, join, relative } from "node:path";
import { fileURLToPath } from "node:url";
import { type Key, SETTINGS } from "../lib/settings/mod.ts";
import { PROJECT, run } from "./tools.ts";

const RELATIVE_IMPORT = /(?<=(?:from |import |import\()")(\.[^"]*)\.ts(?=")/g;
/** Deno names each module, and those that an inferred type comes from, by their paths on this machine. */
const MODULE_NAME = /^\/\/\/ <amd-module .*\n/m;
const INFERRED_IMPORT = /(?<=import\(")file:[^"]*/g;
const COMMENT = /\/\*[^]*?\*\//g;

function withRelativeImports(text: string, module: string): string {
  const directory = join(PROJECT, "lib", dirname(module));
  const pathTo = (url: string): string => relative(directory, fileURLToPath(url)).replaceAll("\\", "/");
  return text.replace(INFERRED_IMPORT, (url) => `./${pathTo(url)}`);
}

/** An editor then shows each option of `serve` with the help of its setting. */
function withHelp(settings: string): string {
  const comment = (key: Key): string => `/** ${SETTINGS[key].help.replaceAll("*/", "*\\/")} */`;
  return settings.replace(/^( +)(\w+): \S*\bSetting</gm, (row, indent, key) => `${indent}${comment(key)}\n${row}`);
}

function forAnyProject(text: string): string {
  const library = /Disposable\b|Symbol\.(asyncD|d)ispose/.test(text)
    ? '/// <reference lib="esnext.disposable" />\n'
    : "";
  return library + text.replace(MODULE_NAME, "").replace(RELATIVE_IMPORT, "$1.js");
}

/** Writes the declarations of some modules in lib/, named without `.ts`, and of only those that they refer to. */
export async function writeDeclarations(modules: readonly string[], outdir: string): Promise<void> {
  const all = await Deno.makeTempDir();
  try {
    const sources = modules.map((name) => `lib/${name}.ts`);
    await run([Deno.execPath(), "transpile", "--quiet", "--declaration", "--outdir", all, ...sources]);
    const needed = new Set(modules);
    for (const name of needed) {
      const text = withRelativeImports(fs.readFileSync(join(all, "lib", `${name}.d.ts`), "utf8"), name);
      for (const [, path] of text.replace(COMMENT, "").matchAll(RELATIVE_IMPORT)) needed.add(join(dirname(name), path));
      fs.mkdirSync(join(outdir, dirname(name)), { recursive: true });
      fs.writeFileSync(join(outdir, `${name}.d.ts`), forAnyProject(name === "config/settings" ? withHelp(text) : text));
    }
  } finally {
    await Deno.remove(all, { recursive: true });
  }
}
