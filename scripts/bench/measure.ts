import fs from "node:fs";
import { join } from "node:path";
import { run } from "../tools.ts";
import type { Load } from "./loads.ts";
import { CLIENT_CORE, type RunningServer } from "./running.ts";

export interface Sample {
  readonly rate: number;
  /** The server's CPU time per request, in microseconds. */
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

async function measure(server: RunningServer, load: Load, seconds: number, directory: string): Promise<Sample> {
  const url = load.secure
    ? `https://127.0.0.1:${server.securePort}${load.path}`
    : `http://127.0.0.1:${server.port}${load.path}`;
  const before = server.cpuTime();
  const { requests, ...sample } =
    await (load.secure === "h2" ? h2load(url, seconds) : wrk(url, load, seconds, directory));
  return { ...sample, cpu: (server.cpuTime() - before) / requests * 1e6 };
}

type Result = Omit<Sample, "cpu"> & { requests: number };

/** h2load reports no latency percentiles. */
async function h2load(url: string, seconds: number): Promise<Result> {
  const output = await run(["taskset", "-c", CLIENT_CORE, "h2load", "-c8", "-m8", `-D${seconds}`, url]);
  const [requests, failures] = /(\d+) succeeded, (\d+) failed/.exec(output)!.slice(1).map(Number);
  return { requests, rate: requests / seconds, p99: NaN, failures };
}

async function wrk(url: string, load: Load, seconds: number, directory: string): Promise<Result> {
  const script = join(directory, "load.lua");
  fs.writeFileSync(script, (load.lua ?? "") + REPORT);
  const options = ["-t1", `-c${load.connections ?? 32}`, `-d${seconds}s`, "-s", script];
  const headers = (load.headers ?? []).flatMap((header) => ["-H", header]);

  const output = await run(["taskset", "-c", CLIENT_CORE, "wrk", ...options, ...headers, url]);

  const [requests, duration, p99, failures] = /RESULT (.*)/.exec(output)![1].split(" ").map(Number);
  return { rate: requests / duration * 1e6, requests, p99: p99 / 1000, failures };
}

/** Measures the cases round-robin, after one warm-up round. The order reverses in every other round. */
export async function measureRoundRobin(
  cases: readonly (readonly [name: string, server: RunningServer, load: Load])[],
  { rounds, seconds, directory }: Method,
): Promise<Map<string, Sample[]>> {
  const samples = new Map<string, Sample[]>(cases.map(([name]) => [name, []]));
  for (const [, server, load] of cases) await measure(server, load, 1, directory);
  for (let round = 0; round < rounds; round++) {
    for (const [name, server, load] of round % 2 === 0 ? cases : cases.toReversed()) {
      samples.get(name)!.push(await measure(server, load, seconds, directory));
    }
  }
  return samples;
}

/** Runs curl with the given arguments. Returns the range of the server's resident memory during that time. */
export async function memoryDuring(server: RunningServer, ...curl: string[]): Promise<string> {
  const seen = [server.memory("VmRSS")];
  const timer = setInterval(() => seen.push(server.memory("VmRSS")), 50);
  try {
    await run(["taskset", "-c", CLIENT_CORE, "curl", "-fso", "/dev/null", ...curl]);
  } finally {
    clearInterval(timer);
  }
  return `${Math.min(...seen).toFixed(0)} to ${Math.max(...seen).toFixed(0)}`;
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}
