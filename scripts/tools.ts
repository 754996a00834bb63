/** Finds and runs the programs that the tasks need. */

import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { fileURLToPath } from "node:url";

export const PROJECT: string = fileURLToPath(new URL("..", import.meta.url));

const TOOLS = join(PROJECT, "scripts", "npm");

export function which(program: string): string | undefined {
  const directories = [...(Deno.env.get("PATH") ?? "").split(delimiter), "/usr/sbin", "/sbin"];
  return directories.map((directory) => join(directory, program)).find((path) => existsSync(path));
}

/** Runs a program to completion and returns its stdout. If the program fails, the error includes its output. */
export async function run([program, ...args]: readonly string[], options: Deno.CommandOptions = {}): Promise<string> {
  const { success, stdout, stderr } = await new Deno.Command(program, { args, cwd: PROJECT, ...options }).output();
  const decoder = new TextDecoder();
  if (success) return decoder.decode(stdout);
  throw new Error(`${[program, ...args].join(" ")} failed:\n${decoder.decode(stdout)}${decoder.decode(stderr)}`);
}

/** Installs the tools in package.json, unless they are all there in the pinned versions. */
export async function installTools(): Promise<void> {
  const manifest = (directory: string): { version?: string; devDependencies?: Record<string, string> } => {
    const path = join(directory, "package.json");
    return existsSync(path) ? JSON.parse(Deno.readTextFileSync(path)) : {};
  };
  const wanted = Object.entries(manifest(TOOLS).devDependencies ?? {});
  if (wanted.every(([name, version]) => manifest(join(TOOLS, "node_modules", name)).version === version)) return;
  console.error("installing the tools in scripts/npm/package.json");
  // When npm runs a task, it passes its own flags in the environment. Override them, or they would apply here too.
  const overrides = ["--include=dev", "--include=optional", "--global=false", "--dry-run=false"];
  await run(["npm", "ci", "--no-audit", "--no-fund", ...overrides], { cwd: TOOLS });
}

export const BUN: string = join(TOOLS, "node_modules", ".bin", "bun");
export const TSC: string = join(TOOLS, "node_modules", ".bin", "tsc");
