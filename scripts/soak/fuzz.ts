/** Reruns the suite's fuzz tests, each with many other seeds. */

import fs from "node:fs";
import { join } from "node:path";
import { testFiles } from "../test_files.ts";
import { PROJECT } from "../tools.ts";
import { type Finding, report } from "./findings.ts";

/** The time allowed per seed and file. A parser that takes longer counts as hung. */
const TIMEOUT_MS = 30_000;

async function fuzzFile(file: string, seeds: readonly number[]): Promise<Finding> {
  const start = performance.now();
  const { success, stdout, stderr } = await new Deno.Command(Deno.execPath(), {
    args: ["test", "-A", "--no-check", "--filter", "/^fuzz: /", file],
    cwd: PROJECT,
    env: { TAVI_SEEDS: seeds.join(), NO_COLOR: "1" },
    signal: AbortSignal.timeout(TIMEOUT_MS * seeds.length),
  }).output();
  const output = [stdout, stderr].map((bytes) => new TextDecoder().decode(bytes)).join("");
  const passed = Number(/(\d+) passed/.exec(output)?.[1] ?? 0);
  if (!success) console.error(output);
  return { cells: [file, passed, (performance.now() - start) / 1000], met: success && passed > 0 };
}

export async function fuzz(seed: number, rounds: number): Promise<boolean> {
  const seeds = Array.from({ length: rounds }, (_, n) => seed + n);
  const files = testFiles().filter((file) => fs.readFileSync(join(PROJECT, file), "utf8").includes("fuzzTest("));
  const findings: Finding[] = [];
  for (const file of files) findings.push(await fuzzFile(file, seeds));
  return report([`fuzzing, seeds ${seed} to ${seeds.at(-1)}`, "tests passed", "seconds"], findings);
}
