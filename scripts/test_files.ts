/** Finds the test files, and reads the `// targets:` line of each. */

import { join, relative } from "node:path";
import { expandGlobSync } from "@std/fs";
import { PROJECT } from "./tools.ts";

const DECLARABLE = ["deno", "executable", "node", "executable/h2", "emulated", "windows-x64"];

/** The target of a file that names none. Such a file does not start the server, so one run is enough. */
export const IN_PROCESS = "in-process";

/** Reads a first line such as `// targets: deno executable node`. */
export function targetsOf(path: string | URL): string[] {
  const line = /^\/\/ targets:(.*)/.exec(Deno.readTextFileSync(path));
  if (!line) return [IN_PROCESS];
  const targets = line[1].trim().split(/\s+/);
  const unknown = targets.find((target) => !DECLARABLE.includes(target));
  if (unknown === undefined) return targets;
  throw new Error(`${path}:1: unknown target "${unknown}"; the targets are ${DECLARABLE.join(", ")}`);
}

/** The test files whose path contains one of the `parts`, or all of them. Paths are relative to the project. */
export function testFiles(parts: readonly string[] = []): string[] {
  const all = Array.from(
    expandGlobSync("tests/**/*_test.ts", { root: PROJECT }),
    ({ path }) => relative(PROJECT, path),
  );
  return all.filter((file) => parts.length === 0 || parts.some((part) => file.includes(part))).sort();
}

/** The `files` that name a target. */
export function filesFor(target: string, files: readonly string[]): string[] {
  return files.filter((file) => targetsOf(join(PROJECT, file)).includes(target));
}
