/** The limits on how much may go on at once, and on what is kept. */

import { delay } from "@std/async/delay";
import { cancel, headers, PREFACE, readFrame } from "./http2_frames.ts";
import { KIB, type Limit, type Outcome, statusOf, textOf, times } from "./limit.ts";
import { script, startBackend } from "./mixed_site.ts";
import type { Subject } from "./subject.ts";
import { requestText, Wire } from "./wire.ts";

const [HEADERS, GOAWAY] = [1, 7];

/** Holds so many connections, and tells how many of them were served. */
async function hold(subject: Subject, count: number, address: (n: number) => `127.${string}`): Promise<Outcome> {
  const before = subject.descriptors();
  using wires = new DisposableStack();
  let served = 0;
  for (let n = 0; n < count; n++) {
    const wire = wires.use(await Wire.open(subject.port, { from: address(n) }));
    if ((await wire.ask(requestText("GET", "/"))).status === 200) served++;
    else wire[Symbol.dispose]();
  }
  wires.dispose();
  await subject.settle(({ descriptors }) => descriptors <= before, 5);
  return `${served} served`;
}

/** Sends frames, and tells whether so many replies come. */
async function http2Outcome(wire: Wire, frames: string, replies: number): Promise<Outcome> {
  wire.send(frames);
  while (replies > 0) {
    const type = await readFrame(wire).catch((error) => wire.ended ? GOAWAY : Promise.reject(error));
    if (type === GOAWAY) return "cut off";
    if (type === HEADERS) replies--;
  }
  return "served";
}

export const LOAD_LIMITS: readonly Limit[] = [{
  name: "max-connections, set to 1,000",
  config: "max-connections = 1000",
  below: [999, "999 served"],
  above: [5000, "1000 served"],
  attempt: (subject, count) => hold(subject, count, (n) => `127.0.1.${1 + n % 100}`),
}, {
  name: "max-connections-per-address, 256",
  below: [255, "255 served"],
  above: [2560, "256 served"],
  attempt: (subject, count) => hold(subject, count, () => "127.0.0.2"),
}, {
  name: "max-streams, 100",
  below: [99, "served"],
  above: [10_000, "cut off"],
  attempt: async ({ securePort }, streams) => {
    using wire = await Wire.open(securePort, { secure: "h2" });
    return await http2Outcome(wire, PREFACE + times(streams, (n) => headers(2 * n + 1, "/")).join(""), streams);
  },
}, {
  name: "max-resets, 500",
  backend: startBackend,
  below: [499, "served"],
  above: [5000, "cut off"],
  attempt: async ({ securePort }, resets) => {
    using wire = await Wire.open(securePort, { secure: "h2" });
    wire.send(PREFACE);
    for (let n = 0; n < resets && !wire.ended; n++) {
      wire.send(headers(2 * n + 1, "/api/silent") + cancel(2 * n + 1));
      if (n % 10 === 0) await delay(20);
    }
    return await http2Outcome(wire, headers(2 * resets + 1, "/"), 1);
  },
}, {
  name: "cgi-limit, 50 and as many waiting",
  files: () => ({ "slow.cgi": script("sleep 2") }),
  below: [99, "99 served"],
  above: [1000, "100 served"],
  attempt: async ({ port }, count) => {
    using stack = new DisposableStack();
    const wires: Wire[] = [];
    for (let n = 0; n < count; n++) wires.push(stack.use(await Wire.open(port, { from: `127.0.1.${1 + n % 10}` })));
    const answers = await Promise.all(wires.map((wire) => wire.ask(requestText("GET", "/slow.cgi"))));
    return `${answers.filter(({ status }) => status === 200).length} served`;
  },
}, {
  name: "cache-size, 16 MiB",
  files: () => Object.fromEntries(times(160 * 32, (n) => [`${n}.bin`, new Uint8Array(32 * KIB)])),
  below: [15, "under 48 MB more"],
  above: [160, "under 48 MB more"],
  attempt: async (subject, size) => {
    const most = subject.memory() + 48;
    using wire = await Wire.open(subject.port);
    for (let n = 0; n < size * 32; n++) {
      const { status } = await wire.ask(requestText("GET", `/${n}.bin`));
      if (status !== 200) return status;
    }
    const { memory } = await subject.settle(({ memory }) => memory < most, 30);
    return `${memory < most ? "under" : "over"} 48 MB more`;
  },
}, {
  name: "reply-cache-size, 8 MiB",
  config: "reply-cache = true",
  files: () => ({
    "kept.cgi": "#!/bin/sh\nprintf 'Content-Type: image/x-raw\\nCache-Control: max-age=600\\n\\n'\n" +
      "head -c 524288 /dev/urandom\n",
  }),
  below: [7, "the first is kept"],
  above: [80, "the first is gone"],
  attempt: async (subject, size) => {
    const first = await textOf(subject, `/kept.cgi?${size}`);
    for (let n = 1; n < size * 2; n++) await statusOf(subject, "GET", `/kept.cgi?${size}-${n}`);
    return `the first is ${await textOf(subject, `/kept.cgi?${size}`) === first ? "kept" : "gone"}`;
  },
}];
