/** The limits on concurrency and on cache sizes. */

import { delay } from "@std/async/delay";
import { cancel, headers, PREFACE, readFrame } from "./http2_frames.ts";
import { KIB, type Limit, type Outcome, statusOf, textOf, times } from "./limit.ts";
import { script, startBackend } from "./mixed_site.ts";
import type { TestServer } from "./test_server.ts";
import { RawConnection, requestText } from "./raw_connection.ts";

const [HEADERS, GOAWAY] = [1, 7];

/** Opens `count` connections and keeps them open. Reports how many were served. */
async function hold(server: TestServer, count: number, address: (n: number) => `127.${string}`): Promise<Outcome> {
  const before = server.descriptors();
  using connections = new DisposableStack();
  let served = 0;
  for (let n = 0; n < count; n++) {
    const connection = connections.use(await RawConnection.open(server.port, { from: address(n) }));
    if ((await connection.request(requestText("GET", "/"))).status === 200) served++;
    else connection[Symbol.dispose]();
  }
  connections.dispose();
  await server.settle(({ descriptors }) => descriptors <= before, 5);
  return `${served} served`;
}

/** Sends frames, and reports whether the expected number of responses arrives before the server disconnects. */
async function http2Outcome(connection: RawConnection, frames: string, responses: number): Promise<Outcome> {
  connection.send(frames);
  while (responses > 0) {
    const type = await readFrame(connection).catch((error) => connection.ended ? GOAWAY : Promise.reject(error));
    if (type === GOAWAY) return "disconnected";
    if (type === HEADERS) responses--;
  }
  return "served";
}

export const LOAD_LIMITS: readonly Limit[] = [{
  name: "max-connections, set to 1,000",
  config: "max-connections = 1000",
  below: [999, "999 served"],
  above: [5000, "1000 served"],
  attempt: (server, count) => hold(server, count, (n) => `127.0.1.${1 + n % 100}`),
}, {
  name: "max-connections-per-address, 256",
  below: [255, "255 served"],
  above: [2560, "256 served"],
  attempt: (server, count) => hold(server, count, () => "127.0.0.2"),
}, {
  name: "max-streams, 100",
  below: [99, "served"],
  above: [10_000, "disconnected"],
  attempt: async ({ securePort }, streams) => {
    using connection = await RawConnection.open(securePort, { secure: "h2" });
    return await http2Outcome(connection, PREFACE + times(streams, (n) => headers(2 * n + 1, "/")).join(""), streams);
  },
}, {
  name: "max-resets, 500",
  backend: startBackend,
  below: [499, "served"],
  above: [5000, "disconnected"],
  attempt: async ({ securePort }, resets) => {
    using connection = await RawConnection.open(securePort, { secure: "h2" });
    connection.send(PREFACE);
    for (let n = 0; n < resets && !connection.ended; n++) {
      connection.send(headers(2 * n + 1, "/api/silent") + cancel(2 * n + 1));
      if (n % 10 === 0) await delay(20);
    }
    return await http2Outcome(connection, headers(2 * resets + 1, "/"), 1);
  },
}, {
  name: "cgi-limit, 50 plus 50 queued",
  files: () => ({ "slow.cgi": script("sleep 2") }),
  below: [99, "99 served"],
  above: [1000, "100 served"],
  attempt: async ({ port }, count) => {
    using stack = new DisposableStack();
    const connections: RawConnection[] = [];
    for (let n = 0; n < count; n++) {
      connections.push(stack.use(await RawConnection.open(port, { from: `127.0.1.${1 + n % 10}` })));
    }
    const responses = await Promise.all(
      connections.map((connection) => connection.request(requestText("GET", "/slow.cgi"))),
    );
    return `${responses.filter(({ status }) => status === 200).length} served`;
  },
}, {
  name: "cache-size, 16 MiB",
  files: () => Object.fromEntries(times(160 * 32, (n) => [`${n}.bin`, new Uint8Array(32 * KIB)])),
  below: [15, "under 48 MB more"],
  above: [160, "under 48 MB more"],
  attempt: async (server, size) => {
    const most = server.memory() + 48;
    using connection = await RawConnection.open(server.port);
    for (let n = 0; n < size * 32; n++) {
      const { status } = await connection.request(requestText("GET", `/${n}.bin`));
      if (status !== 200) return status;
    }
    const { memory } = await server.settle(({ memory }) => memory < most, 30);
    return `${memory < most ? "under" : "over"} 48 MB more`;
  },
}, {
  name: "reply-cache-size, 8 MiB",
  config: "reply-cache = true",
  files: () => ({
    "kept.cgi": "#!/bin/sh\nprintf 'Content-Type: image/x-raw\\nCache-Control: max-age=600\\n\\n'\n" +
      "head -c 524288 /dev/urandom\n",
  }),
  below: [7, "first still cached"],
  above: [80, "first evicted"],
  attempt: async (server, size) => {
    const first = await textOf(server, `/kept.cgi?${size}`);
    for (let n = 1; n < size * 2; n++) await statusOf(server, "GET", `/kept.cgi?${size}-${n}`);
    return await textOf(server, `/kept.cgi?${size}`) === first ? "first still cached" : "first evicted";
  },
}];
