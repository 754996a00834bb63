/** Mixed load for a long time, while the settings change and the log is rotated. */

import fs from "node:fs";
import { delay } from "@std/async/delay";
import { quantile, report } from "./findings.ts";
import { MIXED_FILES, startBackend } from "./mixed_site.ts";
import { type Build, Subject } from "./subject.ts";
import { Visitors } from "./visitors.ts";

const RATE = 200;
const RELOAD_SECONDS = 5;
/** Resident memory rises and falls with the garbage collector, so this much between two medians is not growth. */
const NOISE = 1.1;

/** As logrotate does it: rename, create, HUP. */
function rotateAndReload(subject: Subject, config: string, round: number): void {
  fs.renameSync(subject.path("logs/access"), subject.path(`logs/access.${round}`));
  fs.writeFileSync(subject.path("tavi.conf"), `${config}header = "X-Round: ${round}"\n`);
  subject.signal("SIGHUP");
}

function loggedRequests(subject: Subject): number {
  const logs = fs.readdirSync(subject.path("logs")).filter((name) => name.startsWith("access"));
  return logs.reduce(
    (sum, name) => sum + fs.readFileSync(subject.path(`logs/${name}`), "latin1").split("\n").length - 1,
    0,
  );
}

export async function endurance(build: Build, seconds: number): Promise<boolean> {
  using backend = await startBackend();
  await using subject = await Subject.start(build, MIXED_FILES, backend.config);
  const config = fs.readFileSync(subject.path("tavi.conf"), "utf8");
  const warmUp = new Visitors(subject, RATE);
  await delay(2000);
  await warmUp.stop();
  await delay(3000);
  const [before, loggedBefore] = [subject.footprint(), loggedRequests(subject)];

  const visitors = new Visitors(subject, RATE);
  const memory: number[] = [];
  let reloads = 0;
  while (memory.length < seconds) {
    await delay(1000);
    if (memory.push(subject.memory()) % RELOAD_SECONDS === 0) rotateAndReload(subject, config, ++reloads);
  }
  await visitors.stop();
  await delay(3000);
  const after = await subject.settle(({ descriptors }) => descriptors <= before.descriptors, 10);

  const { times, failed, wrong } = visitors;
  const fifths = [0, 1, 2, 3, 4].map((n) => quantile(memory.slice(n * seconds / 5, (n + 1) * seconds / 5), 0.5));
  const reloaded = subject.messages().split("the settings are reloaded").length - 1;
  const logged = loggedRequests(subject) - loggedBefore;
  return report([`${seconds} s of mixed load`, "measured", "target"], [
    { cells: ["requests answered", times.length, ""] },
    { cells: ["99th percentile, ms", quantile(times, 0.99), ""] },
    { cells: ["failed requests", failed, 0], met: failed === 0 },
    { cells: ["wrong replies", wrong, 0], met: wrong === 0 },
    { cells: ["reloads, each with a new log", reloaded, reloads], met: reloaded === reloads },
    { cells: ["lines in the logs", logged, times.length], met: logged === times.length },
    {
      cells: ["descriptors afterwards", after.descriptors, before.descriptors],
      met: after.descriptors <= before.descriptors,
    },
    { cells: ["children afterwards", after.children, 0], met: after.children === 0 },
    {
      cells: ["median MB in each fifth", fifths.map(Math.round).join(", "), "the last within 10% of the second"],
      met: fifths[4] <= fifths[1] * NOISE,
    },
  ]);
}
