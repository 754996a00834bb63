/**
 * deno task soak [--parts idle,abuse,limits,scale,fuzz,endurance] [--only REGEX] [--seconds N] [--rounds N] [--seed N]
 *                [--memory-cap MB] [--executable FILE]
 */

import fs from "node:fs";
import { cpus } from "node:os";
import { join, resolve } from "node:path";
import { compileWithBun } from "../executable.ts";
import { readFlags, refuse } from "../flags.ts";
import { installTools } from "../tools.ts";
import { abuse } from "./abuse.ts";
import { endurance } from "./endurance.ts";
import { fuzz } from "./fuzz.ts";
import { idle } from "./idle.ts";
import { limits } from "./limits.ts";
import { scale } from "./scale.ts";
import { type Build, TestServer } from "./test_server.ts";

const options = readFlags({
  "parts": "idle,abuse,limits,scale,fuzz,endurance",
  "only": "",
  "seconds": "600",
  "rounds": "20",
  "seed": String(1 + Date.now() % 1e6),
  "memory-cap": "512",
  "executable": undefined,
});

function count(name: "seconds" | "rounds" | "seed" | "memory-cap"): number {
  return /^[1-9]\d*$/.test(options[name]) ? Number(options[name]) : refuse(`--${name} takes a whole number above 0`);
}

const [seconds, rounds, seed, memoryCap] = [count("seconds"), count("rounds"), count("seed"), count("memory-cap")];
const only = new RegExp(options.only);
const PARTS = new Map<string, (build: Build) => Promise<boolean>>([
  ["idle", idle],
  ["abuse", (build) => abuse(build, only)],
  ["limits", (build) => limits(build, only)],
  ["scale", scale],
  ["fuzz", () => fuzz(seed, rounds)],
  ["endurance", (build) => endurance(build, seconds)],
]);

const chosen = options.parts.split(",");
if (!chosen.every((name) => PARTS.has(name))) refuse(`--parts takes some of ${[...PARTS.keys()].join(",")}`);

const directory = await Deno.makeTempDir({ prefix: "tavi-soak-" });
async function end(status: number): Promise<never> {
  await Promise.all([...TestServer.running].map((server) => server.stop()));
  fs.rmSync(directory, { recursive: true, force: true });
  Deno.exit(status);
}
for (const signal of ["SIGINT", "SIGTERM"] as const) Deno.addSignalListener(signal, () => end(130));

const executable = resolve(options.executable ?? join(directory, "tavi"));
if (!options.executable) await installTools().then(() => compileWithBun(executable));
console.log(`${cpus()[0].model}, ${cpus().length} cores; the server is killed past ${memoryCap} MB\n`);
const missed: string[] = [];
for (const name of chosen) {
  const met = await PARTS.get(name)!({ executable, memoryCap }).catch((error) => console.error(`${name}:`, error));
  if (!met) missed.push(name);
}
console.log(missed.length > 0 ? `missed a target: ${missed.join(", ")}` : "every target is met");
await end(missed.length > 0 ? 1 : 0);
