/** The three things that can be made from the source: a bundle, and an executable by either runtime. */

import { join } from "node:path";
import { fileURLToPath } from "node:url";
import project from "../deno.json" with { type: "json" };
import { BUN, PROJECT, run } from "./tools.ts";

/** Bun reads no deno.json, so it is told where Deno has put each module of the import map. */
async function bunBuild(options: readonly string[]): Promise<void> {
  await run([Deno.execPath(), "cache", "--quiet", "main.ts"]);
  const paths = Object.keys(project.imports).filter((name) => name.startsWith("@std/")).map((
    name,
  ) => [name, [fileURLToPath(import.meta.resolve(name))]]);
  const tsconfig = JSON.stringify({ compilerOptions: { paths: Object.fromEntries(paths) } });
  await run([BUN, "build", "main.ts", `--tsconfig-raw=${tsconfig}`, ...options]);
}

/** One JavaScript file that runs on Deno, Bun and Node. */
export function bundle(outfile: string): Promise<void> {
  return bunBuild(["--target=node", "--format=esm", `--outfile=${outfile}`]);
}

export function compileWithBun(outfile: string, target?: string): Promise<void> {
  return bunBuild([
    "--compile",
    "--bytecode",
    "--minify-syntax",
    "--minify-whitespace",
    // The executable runs in a directory of other people's files. It must take no settings or code from them.
    ...["dotenv", "bunfig", "tsconfig", "package-json"].map((source) => `--no-compile-autoload-${source}`),
    ...target ? [`--target=${target}`] : [],
    `--outfile=${outfile}`,
  ]);
}

/** Compiles the bundle rather than the source, since Deno would pack every npm package that the project knows. */
export async function compileWithDeno(outfile: string, target?: string, env?: Record<string, string>): Promise<void> {
  const directory = await Deno.makeTempDir();
  try {
    await bundle(join(directory, "tavi.js"));
    const options = ["--allow-all", "--no-config", "--no-check", ...target ? ["--target", target] : []];
    await run([Deno.execPath(), "compile", ...options, "--output", outfile, "tavi.js"], { cwd: directory, env });
  } finally {
    await Deno.remove(directory, { recursive: true });
  }
}

export const EXECUTABLE: string = join(PROJECT, "dist", "tavi");
