/** Holds many keep-alive connections that each get one response and then stay idle. */

import { delay } from "@std/async/delay";
import { quantile, report, timed } from "./findings.ts";
import { PAGE } from "./mixed_site.ts";
import { type Build, TestServer } from "./test_server.ts";
import { RawConnection, requestOnce, requestText } from "./raw_connection.ts";

const COUNT = 10_000;
const AT_ONCE = 100;
const MAX_MB = 120;
const MAX_MS = 50;
const GET = requestText("GET", "/", ["User-Agent: Mozilla/5.0 (X11; Linux x86_64) Firefox/140.0", "Accept: */*"]);

export async function idle(build: Build): Promise<boolean> {
  // The default `max-connections` would leave no room for the new requests.
  const config = `max-connections = ${COUNT + AT_ONCE}\nidle-timeout = 5m`;
  await using server = await TestServer.start(build, { "index.html": PAGE }, config);
  const before = server.footprint();
  using connections = new DisposableStack();
  const held: RawConnection[] = [];
  for (let n = 0; n < COUNT; n += AT_ONCE) {
    await Promise.all(Array.from({ length: AT_ONCE }, async () => {
      const connection = connections.use(await RawConnection.open(server.port, { from: `127.0.1.${1 + n / AT_ONCE}` }));
      if ((await connection.request(GET)).status === 200) held.push(connection);
    }));
  }
  await delay(2000);
  const times: number[] = [];
  let served = 0;
  for (; times.length < 200; await delay(10)) {
    times.push(
      await timed(async () => served += Number((await requestOnce(server.port, GET)).body.toString() === PAGE)),
    );
  }
  const [open, peak, slowest] = [
    held.filter(({ ended }) => !ended).length,
    server.memory("VmHWM"),
    Math.max(...times),
  ];
  connections.dispose();
  const { descriptors } = await server.settle((now) => now.descriptors <= before.descriptors, 10);
  return report(["idle connections", "measured", "target"], [
    { cells: ["held open", open, COUNT], met: open === COUNT },
    { cells: ["resident MB before", before.memory, ""] },
    { cells: ["resident MB at the peak", peak, MAX_MB], met: peak <= MAX_MB },
    { cells: ["new requests served", served, times.length], met: served === times.length },
    { cells: ["median latency, ms", quantile(times, 0.5), ""] },
    { cells: ["maximum latency, ms", slowest, MAX_MS], met: slowest <= MAX_MS },
    { cells: ["descriptors afterwards", descriptors, before.descriptors], met: descriptors <= before.descriptors },
  ]);
}
