import fs from "node:fs";
import { assertEquals } from "@std/assert";
import { Client } from "./client.ts";
import { childrenOf } from "./processes.ts";
import { eventually } from "./waiting.ts";

export const TWO = ["--workers", "2"];

/** Lists a supervisor's worker processes. Its helper and its FastCGI programs are left out. */
export function workersOf(pid) {
  const isWorker = (child) => {
    try {
      return fs.readFileSync(`/proc/${child}/cmdline`, "utf8").includes("--workers");
    } catch {
      // The process has exited.
      return false;
    }
  };
  return childrenOf(pid).filter(isWorker).map(Number);
}

/** Suspends a worker with SIGSTOP, at a moment when it does not hold the workers' shared lock. */
async function freeze(pid) {
  await eventually(async () => {
    Deno.kill(pid, "SIGSTOP");
    await eventually(() => /\) T /.test(fs.readFileSync(`/proc/${pid}/stat`, "utf8")));
    if (!fs.readFileSync(`/proc/${pid}/fdinfo/7`, "utf8").includes("lock:")) return true;
    Deno.kill(pid, "SIGCONT");
  });
}

/** Runs an action with all other workers suspended, so that `worker` must accept the action's connections. */
async function through(site, worker, action) {
  const others = workersOf(site.process.pid).filter((pid) => pid !== worker);
  try {
    for (const pid of others) await freeze(pid);
    return await action();
  } finally {
    for (const pid of others) Deno.kill(pid, "SIGCONT");
  }
}

/** Runs an action against each of the two workers, one after the other. Returns both results. */
export async function throughEach(site, action) {
  const results = [];
  for (const worker of workersOf(site.process.pid)) results.push(await through(site, worker, action));
  assertEquals(results.length, 2);
  return results;
}

/** Opens a connection to each worker. Each connection has already made one request. */
export async function connectToEach(site, options) {
  const clients = await throughEach(site, async () => {
    const client = await site.connect(options);
    assertEquals((await client.request("OPTIONS", "*")).status, 204);
    return client;
  });
  return Object.assign(clients, { [Symbol.dispose]: () => clients.forEach((client) => client[Symbol.dispose]()) });
}

/** Kills a worker. Resolves once the supervisor has logged that. */
export async function killWorker(site, pid) {
  Deno.kill(pid, "SIGKILL");
  await site.logs(new RegExp(String.raw`worker \d \(process ${pid}\) was killed by a signal`));
}

/** Kills a worker. Returns the process ID of its replacement, once that serves requests. */
export async function replaceWorker(site, pid) {
  const before = workersOf(site.process.pid);
  await killWorker(site, pid);
  const successor = await eventually(() => workersOf(site.process.pid).find((pid) => !before.includes(pid)));
  await through(site, successor, () => site.request("OPTIONS", "*"));
  return successor;
}

export async function textAt(options) {
  using client = await Client.connect(options);
  return (await client.request("GET", "/a")).text;
}
