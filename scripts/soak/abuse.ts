/** Each attack on a fresh server with the default limits, while well-behaved clients are served. */

import { delay } from "@std/async/delay";
import { type Attack, ATTACKS } from "./attacks.ts";
import { type Finding, report } from "./findings.ts";
import { MIXED_FILES, startBackend } from "./mixed_site.ts";
import { type Build, type Footprint, Subject } from "./subject.ts";
import { Visitors } from "./visitors.ts";

const RATE = 60;
/** The allocator keeps some of what was freed, so memory this near to the baseline counts as back. */
const SLACK_MB = 16;
const RECOVERY_SECONDS = 30;

async function withstand(build: Build, name: string, attack: Attack): Promise<Finding> {
  using backend = await startBackend();
  await using subject = await Subject.start(build, MIXED_FILES, backend.config);
  const warmUp = new Visitors(subject, 400);
  await delay(500);
  await warmUp.stop();
  // Connections to the backend are kept for 2 s.
  await delay(2500);
  const before = subject.footprint();
  const visitors = new Visitors(subject, RATE);
  const done = await attack(subject).finally(() => visitors.stop());
  const isBack = ({ descriptors, children, memory }: Footprint): boolean =>
    descriptors <= before.descriptors && children === 0 && memory <= before.memory + SLACK_MB;
  const after = await subject.settle(isBack, RECOVERY_SECONDS);
  const { times, failed, wrong } = visitors;
  return {
    cells: [
      name,
      done,
      `${times.length - wrong} of ${times.length + failed}`,
      Math.max(...times),
      `${before.descriptors}, ${after.descriptors}`,
      after.children,
      [before.memory, subject.memory("VmHWM"), after.memory].map(Math.round).join(", "),
    ],
    met: times.length > 0 && failed + wrong === 0 && isBack(after),
  };
}

export async function abuse(build: Build, only: RegExp): Promise<boolean> {
  const findings: Finding[] = [];
  for (const [name, attack] of Object.entries(ATTACKS).filter(([name]) => only.test(name))) {
    const broken = (error: unknown): Finding => ({ cells: [name, String(error), "", "", "", "", ""], met: false });
    findings.push(await withstand(build, name, attack).catch(broken));
    console.error(findings.at(-1)!.cells.join("; "));
  }
  return report(
    [
      "abuse",
      "extent",
      "good requests",
      "slowest ms",
      "descriptors before, after",
      "children",
      "MB before, peak, after",
    ],
    findings,
  );
}
