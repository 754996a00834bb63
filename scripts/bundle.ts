/** Bundles the source into JavaScript that runs on Deno, Bun and Node. */

import { join } from "node:path";
import { fileURLToPath } from "node:url";
import project from "../deno.json" with { type: "json" };
import { BUN, PROJECT, run } from "./tools.ts";

/** Bun does not read deno.json. This tsconfig maps the `@std` imports to the modules in Deno's cache. */
export async function tsconfigFor(entries: readonly string[]): Promise<string> {
  await run([Deno.execPath(), "cache", "--quiet", "--config", join(PROJECT, "deno.json"), ...entries]);
  const names = Object.keys(project.imports).filter((name) => name.startsWith("@std/"));
  const paths = Object.fromEntries(names.map((name) => [name, [fileURLToPath(import.meta.resolve(name))]]));
  return JSON.stringify({ compilerOptions: { paths, strict: true, allowImportingTsExtensions: true, noEmit: true } });
}

export async function bundleEntries(entries: readonly string[], options: readonly string[]): Promise<void> {
  await run([BUN, "build", ...entries, `--tsconfig-raw=${await tsconfigFor(entries)}`, "--target=node", ...options]);
}

/** Bundles a program into one file. */
export function bundle(outfile: string, entry = "main.ts"): Promise<void> {
  return bundleEntries([entry], [`--outfile=${outfile}`]);
}
