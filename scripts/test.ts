/**
 * deno task test [--all | --rest | --on TARGET,...] [--filter TEXT] [PART-OF-FILE-NAME...]
 *
 * Runs each test once. The server under test is the executable, because it starts much faster than the source does.
 * `--all` adds the other runtimes and HTTP/2, and `--rest` runs only those. See docs/building.md.
 */

import { readFlags, refuse } from "./flags.ts";
import { filesFor, IN_PROCESS, testFiles } from "./test_files.ts";
import { FOREIGN_TARGETS, TestRun } from "./test_run.ts";
import { installTools } from "./tools.ts";

const FIRST = [IN_PROCESS, "executable"];
const REST = ["deno", "node", "executable/h2"];

const flags = readFlags({ all: false, rest: false, on: undefined, filter: undefined }, { takesOperands: true });
const files = testFiles(flags.operands);
/** True if the user named both files and targets, and so expects these files to run. */
const isExplicit = flags.operands.length > 0 && flags.on !== undefined;

function chosenPasses(): string[] {
  if ([flags.all, flags.rest, flags.on].filter(Boolean).length > 1) refuse("give only one of --all, --rest and --on");
  if (flags.on === undefined) return flags.all ? [...FIRST, ...REST] : flags.rest ? REST : FIRST;
  const known = [...FIRST, ...REST, ...FOREIGN_TARGETS.map(({ name }) => name)];
  const passes = flags.on.split(",");
  for (const pass of passes) {
    if (!known.includes(pass.replace(/\/h2$/, ""))) refuse(`--on takes ${known.join(", ")}; not "${pass}"`);
  }
  return [...new Set(isExplicit ? [IN_PROCESS, ...passes] : passes)];
}

function filesOf(pass: string): string[] {
  if (pass.endsWith("/h2")) return filesFor("executable/h2", files);
  const target = pass.includes("arm64") ? "emulated" : pass.replace(/^linux-.*/, "executable");
  // Test files omit these two targets only to save time. They can still run there.
  const extra = isExplicit && ["emulated", "node"].includes(target) ? filesFor("executable", files) : [];
  return [...new Set([...filesFor(target, files), ...extra])];
}

/** Merges the in-process files into the executable's pass, so that they run while its tests are waiting. */
function plan(): [pass: string, files: string[]][] {
  const passes = chosenPasses().map((pass): [string, string[]] => [pass, filesOf(pass)])
    .filter(([, files]) => files.length > 0);
  const [first, second, ...others] = passes;
  if (first?.[0] !== IN_PROCESS || second?.[0] !== "executable") return passes;
  return [["executable", [...second[1], ...first[1]]], ...others];
}

const passes = plan();
if (passes.length === 0) refuse("no test file with that name runs on these targets; try --all or --on");
await installTools();
using run = new TestRun(flags.filter);
for (const [pass, files] of passes) await run.runOn(pass, files);
Deno.exitCode = run.report();
