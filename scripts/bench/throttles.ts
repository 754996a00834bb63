/** Measures how accurate bandwidth throttling is, and how much it slows unthrottled URLs. */

import fs from "node:fs";
import { join } from "node:path";
import { delay } from "@std/async/delay";
import { OPEN_FILE } from "./loads.ts";
import { measureRoundRobin, type Method } from "./measure.ts";
import { printLoad, printTable } from "./report.ts";
import { freePort, RunningServer } from "./running.ts";
import { taviArguments } from "./servers.ts";

const LIMIT = 1_000_000;
const SECONDS = 10;

/** Starts clients that download continuously. Calls `during` with the live byte count of each client. */
async function withClients<T>(port: number, count: number, during: (received: number[]) => Promise<T>): Promise<T> {
  const received = Array<number>(count).fill(0);
  const clients = await Promise.all(received.map(() => Deno.connect({ hostname: "127.0.0.1", port })));
  const downloads = Promise.allSettled(clients.map(async (client, n) => {
    await client.write(new TextEncoder().encode("GET /5g.bin HTTP/1.1\r\nHost: bench\r\n\r\n"));
    for await (const bytes of client.readable) received[n] += bytes.length;
  }));
  try {
    await delay(2500);
    return await during(received);
  } finally {
    for (const client of clients) client.close();
    await downloads;
  }
}

async function shares(received: readonly number[]): Promise<string[]> {
  const [before, start] = [[...received], performance.now()];
  await delay(SECONDS * 1000);
  const rates = received.map((bytes, n) => (bytes - before[n]) / (performance.now() - start) * 1000);
  const total = rates.reduce((sum, rate) => sum + rate) / LIMIT;
  return [total, ...[Math.min(...rates), Math.max(...rates)].map((rate) => rate * rates.length / LIMIT)]
    .map((share) => `${(share * 100).toFixed(1)}%`);
}

export async function benchThrottles(
  executable: string,
  root: string,
  plain: RunningServer,
  method: Method,
): Promise<void> {
  const [file, port] = [join(method.directory, "throttles"), freePort()];
  fs.writeFileSync(file, `**.bin ${LIMIT}\n**.jpg|**.gif 50k\n`);
  const server = await RunningServer.start("tavi", port, [
    executable,
    "-t",
    file,
    ...taviArguments({ ...method, root, port }),
  ]);
  try {
    const rows = [["clients at 1 MB/s", "total", "least share", "greatest share"]];
    for (const count of [1, 10, 200]) rows.push([String(count), ...await withClients(port, count, shares)]);
    printTable(rows);
    const cases = [["no throttles", plain, OPEN_FILE], ["beside 200 throttled", server, OPEN_FILE]] as const;
    printLoad("unthrottled 1 KiB", await withClients(port, 200, () => measureRoundRobin(cases, method)), [
      "no throttles",
    ]);
  } finally {
    await server.stop();
  }
}
