import fs from "node:fs";
import { join } from "node:path";
import { run } from "../tools.ts";
import type { Load } from "./loads.ts";
import { CLIENT_CORE, type Running } from "./running.ts";

export interface Sample {
  readonly rate: number;
  /** Microseconds of the server's CPU a request. */
  readonly cpu: number;
  /** In milliseconds. */
  readonly p99: number;
  readonly failures: number;
}

const REPORT = `
function done(summary, latency)
  local e = summary.errors
  io.write(string.format("RESULT %d %d %d %d\\n", summary.requests, summary.duration, latency:percentile(99),
    e.connect + e.read + e.write + e.status + e.timeout))
end`;

export interface Method {
  readonly rounds: number;
  readonly seconds: number;
  /** For scratch files. */
  readonly directory: string;
}

async function measure(server: Running, load: Load, seconds: number, directory: string): Promise<Sample> {
  const script = join(directory, "load.lua");
  fs.writeFileSync(script, (load.lua ?? "") + REPORT);
  const options = ["-t1", `-c${load.connections ?? 32}`, `-d${seconds}s`, "-s", script];
  const headers = (load.headers ?? []).flatMap((header) => ["-H", header]);
  const url = `http://127.0.0.1:${server.port}${load.path}`;
  const before = server.cpuTime();
  const output = await run(["taskset", "-c", CLIENT_CORE, "wrk", ...options, ...headers, url]);
  const cpu = server.cpuTime() - before;
  const [requests, duration, p99, failures] = /RESULT (.*)/.exec(output)![1].split(" ").map(Number);
  return { rate: requests / duration * 1e6, cpu: cpu / requests * 1e6, p99: p99 / 1000, failures };
}

/** Measures several things in turns, back and forth, after a round to warm up. */
export async function inTurns(
  entrants: readonly (readonly [name: string, server: Running, load: Load])[],
  { rounds, seconds, directory }: Method,
): Promise<Map<string, Sample[]>> {
  const samples = new Map<string, Sample[]>(entrants.map(([name]) => [name, []]));
  for (const [, server, load] of entrants) await measure(server, load, 1, directory);
  for (let round = 0; round < rounds; round++) {
    for (const [name, server, load] of round % 2 === 0 ? entrants : entrants.toReversed()) {
      samples.get(name)!.push(await measure(server, load, seconds, directory));
    }
  }
  return samples;
}

/** The least and the most resident memory seen while the server sends the 5 GiB file. */
export async function memoryWhileSending(server: Running): Promise<[least: number, most: number]> {
  const seen = [server.memory("VmRSS")];
  const timer = setInterval(() => seen.push(server.memory("VmRSS")), 50);
  try {
    await run(["taskset", "-c", CLIENT_CORE, "curl", "-fso", "/dev/null", `http://127.0.0.1:${server.port}/5g.bin`]);
  } finally {
    clearInterval(timer);
  }
  return [Math.min(...seen), Math.max(...seen)];
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}
