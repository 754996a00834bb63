/** deno task bench [--rounds N] [--seconds N] [--loads REGEX] [--servers REGEX] [--executable FILE] [--baseline FILE] */

import fs from "node:fs";
import { cpus } from "node:os";
import { join } from "node:path";
import { delay } from "@std/async/delay";
import { compileWithBun } from "../executable.ts";
import { readFlags } from "../flags.ts";
import { installTools, which } from "../tools.ts";
import { benchFootprint } from "./footprint.ts";
import { benchFront } from "./front.ts";
import { benchHandlers } from "./handlers.ts";
import { CGI, type Load, OPEN_FILE, PROTECTED_FILE, STATIC_LOADS } from "./loads.ts";
import { measureRoundRobin, memoryDuring, type Method } from "./measure.ts";
import { printLoad, printTable } from "./report.ts";
import { freePort, RunningServer } from "./running.ts";
import { serverDefinitions, type ServerSetup, taviArguments } from "./servers.ts";
import { makeSite } from "./site.ts";
import { benchThrottles } from "./throttles.ts";

const options = readFlags({
  rounds: "9",
  seconds: "1",
  executable: undefined,
  baseline: undefined,
  loads: "",
  servers: "",
});

async function compare(load: Load, servers: readonly RunningServer[], method: Method): Promise<void> {
  const selected = servers.filter(({ name }) => (load.servers ?? /tavi|nginx|lighttpd/).test(name));
  const samples = await measureRoundRobin(selected.map((server) => [server.name, server, load]), method);
  printLoad(load.name, samples, ["nginx", "lighttpd", "tavi baseline"].filter((peer) => samples.has(peer)));
}

/** Measures the options that add work to every request. Loopback is rate-limited here, but stays below the limit. */
async function benchOptions(executable: string, root: string, plain: RunningServer, method: Method): Promise<void> {
  const others: RunningServer[] = [];
  try {
    for (const flags of [["--status"], ["--harden", "--no-exempt", "--max-request-rate", "1000000"]]) {
      const port = freePort();
      const words = taviArguments({ directory: method.directory, root, port });
      others.push(await RunningServer.start(flags[0], port, [executable, ...flags, ...words]));
    }
    const samples = await measureRoundRobin(
      [plain, ...others].map((server) => [server.name, server, OPEN_FILE]),
      method,
    );
    printLoad("1 KiB with options", samples, [plain.name]);
  } finally {
    await Promise.all(others.map((server) => server.stop()));
  }
}

async function startAll(
  setup: Omit<ServerSetup, "port">,
  executable: string,
  stack: AsyncDisposableStack,
): Promise<RunningServer[]> {
  const servers: RunningServer[] = [];
  for (const { name, command } of serverDefinitions(executable, options.baseline)) {
    if (!name.match(options.servers) || setup.logs && !/^(tavi|nginx|lighttpd)$/.test(name)) continue;
    const port = freePort();
    const words = await command({ ...setup, port });
    if (words) servers.push(stack.use(await RunningServer.start(name, port, words)));
    else console.log(`${name} is not installed, and is left out`);
  }
  return servers;
}

async function benchLogged(executable: string, root: string, method: Method): Promise<void> {
  const loads = STATIC_LOADS.map((load) => ({ ...load, name: `${load.name}, logged` })).filter(isWanted);
  await using stack = new AsyncDisposableStack();
  const servers = loads.length > 0
    ? await startAll({ directory: method.directory, root, logs: true }, executable, stack)
    : [];
  for (const load of servers.length > 0 ? loads : []) await compare(load, servers, method);
}

function isWanted({ name }: { name: string }): boolean {
  return new RegExp(options.loads).test(name);
}

async function bench(directory: string, stack: AsyncDisposableStack): Promise<void> {
  const executable = options.executable ?? join(directory, "tavi");
  await installTools();
  if (!options.executable) await compileWithBun(executable);
  const root = makeSite(directory);
  const method = { rounds: Number(options.rounds), seconds: Number(options.seconds), directory };
  console.log(`${cpus()[0].model}; medians of ${options.rounds} rounds of ${options.seconds} s\n`);
  if (isWanted({ name: "footprint" })) await benchFootprint(executable, { directory, root });

  const servers = await startAll({ directory, root }, executable, stack);
  await delay(2000);
  const memory = servers.map((server) => [server.name, server.memory("VmRSS").toFixed(0)]);
  for (const [n, server] of servers.entries()) {
    const sends = server.name.startsWith("tavi") && isWanted({ name: "footprint" });
    memory[n].push(sends ? await memoryDuring(server, `http://127.0.0.1:${server.port}/5g.bin`) : "");
  }
  for (const load of [...STATIC_LOADS, CGI].filter(isWanted)) await compare(load, servers, method);
  const tavi = servers.find(({ name }) => name === "tavi");
  if (tavi && isWanted({ name: "password" })) {
    const samples = await measureRoundRobin(
      [["open", tavi, OPEN_FILE], ["behind bcrypt", tavi, PROTECTED_FILE]],
      method,
    );
    printLoad("password", samples, ["open"]);
  }
  if (tavi && isWanted({ name: "options" })) await benchOptions(executable, root, tavi, method);
  if (tavi && isWanted({ name: "throttles" })) await benchThrottles(executable, root, tavi, method);
  printTable([
    ["resident MB", "at the start", "sending 5 GiB", "peak"],
    ...servers.map((server, n) => [...memory[n], server.memory("VmHWM").toFixed(0)]),
  ]);
  await benchLogged(executable, root, method);
  if (isWanted({ name: "hello handler" })) await benchHandlers(method);
  await benchFront(executable, root, method, new RegExp(options.loads), options.baseline);
}

const missing = ["wrk", "taskset", "curl"].filter((program) => !which(program));
if (missing.length > 0 || cpus().length < 2) {
  console.error(
    "the benchmark needs Linux, two cores, and: apt-get install wrk curl nginx-light lighttpd lighttpd-mod-deflate libconfuse2 php-fpm nghttp2-client",
  );
  Deno.exit(1);
}
const directory = await Deno.makeTempDir({ prefix: "tavi-bench-" });
const stack = new AsyncDisposableStack();
stack.defer(() => fs.rmSync(directory, { recursive: true, force: true }));
for (const signal of ["SIGINT", "SIGTERM"] as const) {
  Deno.addSignalListener(
    signal,
    () => RunningServer.stopAll().then(() => stack.disposeAsync()).then(() => Deno.exit(130)),
  );
}
try {
  fs.chmodSync(directory, 0o755);
  await bench(directory, stack);
} finally {
  await stack.disposeAsync();
}
