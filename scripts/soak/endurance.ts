/** Applies mixed load for a long time, while the configuration is reloaded and the access log is rotated. */

import fs from "node:fs";
import { delay } from "@std/async/delay";
import { quantile, report } from "./findings.ts";
import { MIXED_FILES, startBackend } from "./mixed_site.ts";
import { type Build, TestServer } from "./test_server.ts";
import { GoodClients } from "./good_clients.ts";

const RATE = 200;
const RELOAD_SECONDS = 5;
/** Resident memory varies with garbage collection, so a ratio up to this between two medians is not growth. */
const NOISE = 1.1;

/** Follows logrotate's steps: rename, create, SIGHUP. */
function rotateAndReload(server: TestServer, config: string, round: number): void {
  fs.renameSync(server.path("logs/access"), server.path(`logs/access.${round}`));
  fs.writeFileSync(server.path("tavi.conf"), `${config}header = "X-Round: ${round}"\n`);
  server.signal("SIGHUP");
}

function loggedRequests(server: TestServer): number {
  const logs = fs.readdirSync(server.path("logs")).filter((name) => name.startsWith("access"));
  return logs.reduce(
    (sum, name) => sum + fs.readFileSync(server.path(`logs/${name}`), "latin1").split("\n").length - 1,
    0,
  );
}

export async function endurance(build: Build, seconds: number): Promise<boolean> {
  using backend = await startBackend();
  await using server = await TestServer.start(build, MIXED_FILES, backend.config);
  const config = fs.readFileSync(server.path("tavi.conf"), "utf8");
  const warmUp = new GoodClients(server, RATE);
  await delay(2000);
  await warmUp.stop();
  await delay(3000);
  const [before, loggedBefore] = [server.footprint(), loggedRequests(server)];

  const clients = new GoodClients(server, RATE);
  const memory: number[] = [];
  let reloads = 0;
  while (memory.length < seconds) {
    await delay(1000);
    if (memory.push(server.memory()) % RELOAD_SECONDS === 0) rotateAndReload(server, config, ++reloads);
  }
  await clients.stop();
  await delay(3000);
  const after = await server.settle(({ descriptors }) => descriptors <= before.descriptors, 10);

  const { times, failed, wrong } = clients;
  const fifths = [0, 1, 2, 3, 4].map((n) => quantile(memory.slice(n * seconds / 5, (n + 1) * seconds / 5), 0.5));
  const reloaded = server.messages().split("the settings are reloaded").length - 1;
  const logged = loggedRequests(server) - loggedBefore;
  return report([`${seconds} s of mixed load`, "measured", "target"], [
    { cells: ["responses received", times.length, ""] },
    { cells: ["99th percentile, ms", quantile(times, 0.99), ""] },
    { cells: ["failed requests", failed, 0], met: failed === 0 },
    { cells: ["wrong responses", wrong, 0], met: wrong === 0 },
    { cells: ["reloads with log rotation", reloaded, reloads], met: reloaded === reloads },
    { cells: ["access log lines", logged, times.length], met: logged === times.length },
    {
      cells: ["descriptors afterwards", after.descriptors, before.descriptors],
      met: after.descriptors <= before.descriptors,
    },
    { cells: ["child processes afterwards", after.children, 0], met: after.children === 0 },
    {
      cells: ["median MB in each fifth", fifths.map(Math.round).join(", "), "the last within 10% of the second"],
      met: fifths[4] <= fifths[1] * NOISE,
    },
  ]);
}
