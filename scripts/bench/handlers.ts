/** Compares a request handler served by the library with the same handler on `Bun.serve` and `Deno.serve`. */

import { join } from "node:path";
import { bundle } from "../bundle.ts";
import { BUN } from "../tools.ts";
import { measureRoundRobin, type Method } from "./measure.ts";
import { printLoad } from "./report.ts";
import { freePort, RunningServer } from "./running.ts";

const HELLO = { name: "hello", path: "/hello" };

export async function benchHandlers(method: Method): Promise<void> {
  const program = join(method.directory, "hello.mjs");
  await bundle(program, "scripts/bench/hello.ts");
  for (const [runtime, command] of [["Bun", [BUN]], ["Deno", [Deno.execPath(), "run", "-A"]]] as const) {
    await using running = new AsyncDisposableStack();
    const servers: RunningServer[] = [];
    for (const [name, kind] of [[`tavi on ${runtime}`, "tavi"], [`${runtime}.serve`, "native"]]) {
      const port = freePort();
      const server = await RunningServer.start(name, port, [...command, program, kind, String(port)]);
      servers.push(running.adopt(server, () => server.stop()));
    }
    const samples = await measureRoundRobin(servers.map((server) => [server.name, server, HELLO]), method);
    printLoad("hello handler", samples, [servers[1].name]);
  }
}
