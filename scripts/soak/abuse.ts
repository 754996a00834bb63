/** Runs each attack against a new server with the default limits, while well-behaved clients send requests. */

import { delay } from "@std/async/delay";
import { type Attack, ATTACKS } from "./attacks.ts";
import { type Finding, report } from "./findings.ts";
import { MIXED_FILES, startBackend } from "./mixed_site.ts";
import { type Build, type Footprint, TestServer } from "./test_server.ts";
import { GoodClients } from "./good_clients.ts";

const RATE = 60;
/** The allocator keeps some freed memory, so memory within this margin of the baseline counts as recovered. */
const SLACK_MB = 16;
const RECOVERY_SECONDS = 30;

async function runAttack(build: Build, name: string, attack: Attack): Promise<Finding> {
  using backend = await startBackend();
  await using server = await TestServer.start(build, MIXED_FILES, backend.config);
  const warmUp = new GoodClients(server, 400);
  await delay(500);
  await warmUp.stop();
  // Wait for the upstream keep-alive connections to close, which takes 2 s.
  await delay(2500);
  const before = server.footprint();
  const clients = new GoodClients(server, RATE);
  const done = await attack(server).finally(() => clients.stop());
  const hasRecovered = ({ descriptors, children, memory }: Footprint): boolean =>
    descriptors <= before.descriptors && children === 0 && memory <= before.memory + SLACK_MB;
  const after = await server.settle(hasRecovered, RECOVERY_SECONDS);
  const { times, failed, wrong } = clients;
  return {
    cells: [
      name,
      done,
      `${times.length - wrong} of ${times.length + failed}`,
      Math.max(...times),
      `${before.descriptors}, ${after.descriptors}`,
      after.children,
      [before.memory, server.memory("VmHWM"), after.memory].map(Math.round).join(", "),
    ],
    met: times.length > 0 && failed + wrong === 0 && hasRecovered(after),
  };
}

export async function abuse(build: Build, only: RegExp): Promise<boolean> {
  const findings: Finding[] = [];
  for (const [name, attack] of Object.entries(ATTACKS).filter(([name]) => only.test(name))) {
    const broken = (error: unknown): Finding => ({ cells: [name, String(error), "", "", "", "", ""], met: false });
    findings.push(await runAttack(build, name, attack).catch(broken));
    console.error(findings.at(-1)!.cells.join("; "));
  }
  return report(
    [
      "abuse",
      "volume",
      "good requests",
      "slowest ms",
      "descriptors before, after",
      "child processes",
      "MB before, peak, after",
    ],
    findings,
  );
}
