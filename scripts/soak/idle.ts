/** Many keep-alive connections that have each had one reply, and are then silent. */

import { delay } from "@std/async/delay";
import { quantile, report, timed } from "./findings.ts";
import { PAGE } from "./mixed_site.ts";
import { type Build, Subject } from "./subject.ts";
import { askOnce, requestText, Wire } from "./wire.ts";

const COUNT = 10_000;
const AT_ONCE = 100;
const MOST_MB = 120;
const MOST_MS = 50;
const GET = requestText("GET", "/", ["User-Agent: Mozilla/5.0 (X11; Linux x86_64) Firefox/140.0", "Accept: */*"]);

export async function idle(build: Build): Promise<boolean> {
  // The default leaves no place for the fresh request.
  const config = `max-connections = ${COUNT + AT_ONCE}\nidle-timeout = 5m`;
  await using subject = await Subject.start(build, { "index.html": PAGE }, config);
  const before = subject.footprint();
  using wires = new DisposableStack();
  const held: Wire[] = [];
  for (let n = 0; n < COUNT; n += AT_ONCE) {
    await Promise.all(Array.from({ length: AT_ONCE }, async () => {
      const wire = wires.use(await Wire.open(subject.port, { from: `127.0.1.${1 + n / AT_ONCE}` }));
      if ((await wire.ask(GET)).status === 200) held.push(wire);
    }));
  }
  await delay(2000);
  const times: number[] = [];
  let served = 0;
  for (; times.length < 200; await delay(10)) {
    times.push(await timed(async () => served += Number((await askOnce(subject.port, GET)).body.toString() === PAGE)));
  }
  const [open, peak, slowest] = [
    held.filter(({ ended }) => !ended).length,
    subject.memory("VmHWM"),
    Math.max(...times),
  ];
  wires.dispose();
  const { descriptors } = await subject.settle((now) => now.descriptors <= before.descriptors, 10);
  return report(["idle connections", "measured", "target"], [
    { cells: ["held open", open, COUNT], met: open === COUNT },
    { cells: ["resident MB before", before.memory, ""] },
    { cells: ["resident MB at the peak", peak, MOST_MB], met: peak <= MOST_MB },
    { cells: ["fresh requests served", served, times.length], met: served === times.length },
    { cells: ["their median, ms", quantile(times, 0.5), ""] },
    { cells: ["the slowest, ms", slowest, MOST_MS], met: slowest <= MOST_MS },
    { cells: ["descriptors afterwards", descriptors, before.descriptors], met: descriptors <= before.descriptors },
  ]);
}
