/**
 * deno task coverage [--only PART-OF-PATH] [--filter TEXT] [PART-OF-FILE-NAME...]
 *
 * Runs the tests with the server started from source, and prints the lines of lib/ that no process reached.
 */

import fs from "node:fs";
import { join, relative } from "node:path";
import { pathToFileURL } from "node:url";
import { expandGlobSync } from "@std/fs";
import { readFlags } from "./flags.ts";
import { filesFor, IN_PROCESS, testFiles } from "./test_files.ts";
import { TestRun } from "./test_run.ts";
import { installTools, PROJECT, run } from "./tools.ts";

const LIB = join(PROJECT, "lib");
/** Each process writes a profile per module. Reading them after each batch of files bounds disk and memory use. */
const FILES_AT_ONCE = 12;

/** For each file, whether each line with code has run. */
const reached = new Map<string, Map<number, boolean>>();

async function addProfiles(directory: string): Promise<void> {
  const include = `--include=^${RegExp.escape(pathToFileURL(LIB).href).replaceAll("\\/", "/")}/`;
  const lcov = await run([Deno.execPath(), "coverage", "--lcov", include, directory]).catch((error) => {
    // These tests have loaded nothing from lib/.
    if (/No (covered|coverage) files/.test(error.message)) return "";
    throw error;
  });
  for (const [, path, record] of lcov.matchAll(/^SF:(.*)\n([^]*?)^end_of_record/gm)) {
    const lines = reached.get(path) ?? new Map<number, boolean>();
    reached.set(path, lines);
    for (const [, line, count] of record.matchAll(/^DA:(\d+),(\d+)/gm)) {
      lines.set(Number(line), lines.get(Number(line)) || count !== "0");
    }
  }
}

/** Turns 3, 4, 5, 9 into "3-5, 9". */
function asRanges(numbers: readonly number[]): string {
  const ranges: number[][] = [];
  for (const number of numbers.toSorted((a, b) => a - b)) {
    if (ranges.at(-1)?.at(-1) === number - 1) ranges.at(-1)![1] = number;
    else ranges.push([number]);
  }
  return ranges.map((range) => range.join("-")).join(", ");
}

function printUncovered(only: string): void {
  let [total, missed] = [0, 0];
  console.log("\n== uncovered lines");
  for (const path of Array.from(expandGlobSync("**/*.ts", { root: LIB }), ({ path }) => path).sort()) {
    const [name, lines] = [relative(PROJECT, path), reached.get(path)];
    if (!name.includes(only)) continue;
    const uncovered = [...lines ?? []].filter(([, hasRun]) => !hasRun).map(([line]) => line);
    if (!lines) console.log(`${name}: never loaded, or only types`);
    else if (uncovered.length > 0) console.log(`${name}: ${asRanges(uncovered)}`);
    total += lines?.size ?? 0;
    missed += uncovered.length;
  }
  console.log(`${total - missed} of ${total} lines covered in the files that were loaded\n`);
}

const flags = readFlags({ only: "", filter: undefined }, { takesOperands: true });
const files = ["deno", IN_PROCESS].flatMap((target) => filesFor(target, testFiles(flags.operands)));
await installTools();
using tests = new TestRun(flags.filter);
const profiles = join(tests.directory, "coverage");
for (let at = 0; at < files.length; at += FILES_AT_ONCE) {
  fs.mkdirSync(profiles);
  // A server writes its profile when it exits, and by then it may have dropped privileges.
  fs.chmodSync(profiles, 0o1777);
  await tests.runOn("deno", files.slice(at, at + FILES_AT_ONCE), { DENO_COVERAGE_DIR: profiles });
  await addProfiles(profiles);
  fs.rmSync(profiles, { recursive: true });
}
printUncovered(flags.only);
Deno.exitCode = tests.report();
