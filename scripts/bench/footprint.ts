/** Measures the executable without load: file size, startup time, idle memory and idle wake-ups. */

import fs from "node:fs";
import { delay } from "@std/async/delay";
import { median } from "./measure.ts";
import { printTable } from "./report.ts";
import { freePort, RunningServer } from "./running.ts";
import { type ServerSetup, taviArguments } from "./servers.ts";

const STARTS = 9;
const SETTLE_SECONDS = 15;
const IDLE_SECONDS = 10;

async function responds(port: number): Promise<boolean> {
  using connection = await Deno.connect({ hostname: "127.0.0.1", port }).catch(() => undefined);
  await connection?.write(new TextEncoder().encode("GET /1k.html HTTP/1.0\r\n\r\n"));
  return Boolean(await connection?.read(new Uint8Array(2048)));
}

async function timeToFirstResponse(executable: string, setup: ServerSetup): Promise<number> {
  const start = performance.now();
  await using _ = new Deno.Command(executable, { args: taviArguments(setup), stdout: "null" }).spawn();
  for (let tries = 0; tries < 2000 && !await responds(setup.port); tries++) await delay(1);
  return performance.now() - start;
}

export async function benchFootprint(executable: string, setup: Omit<ServerSetup, "port">): Promise<void> {
  const starts: number[] = [];
  for (let n = 0; n < STARTS; n++) starts.push(await timeToFirstResponse(executable, { ...setup, port: freePort() }));
  const port = freePort();
  await using server = await RunningServer.start("tavi", port, [executable, ...taviArguments({ ...setup, port })]);
  await responds(port);
  await delay(SETTLE_SECONDS * 1000);
  const before = server.wakeUps();
  await delay(IDLE_SECONDS * 1000);
  printTable([
    ["the executable", ""],
    ["MB on disk", (fs.statSync(executable).size / 1e6).toFixed(1)],
    ["ms from startup to the first response", median(starts).toFixed(0)],
    [`resident MB, ${SETTLE_SECONDS + IDLE_SECONDS} s after a request`, server.memory("VmRSS").toFixed(1)],
    [`wake-ups in the last ${IDLE_SECONDS} of those`, String(server.wakeUps() - before)],
  ]);
}
