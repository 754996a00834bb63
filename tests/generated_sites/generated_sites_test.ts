// targets: deno executable node

import { dirname } from "node:path";
import { ok, startBackend } from "../harness/backend.ts";
import { fuzzTest } from "../harness/random.ts";
import { startSite } from "../harness/site.ts";
import { connectAs, generateClients } from "./clients.ts";
import { plantTree } from "./disk.ts";
import { generateSite } from "./generator.ts";
import { Visit } from "./visit.ts";
import { WAYS_TO_READ } from "./ways_to_read.ts";
import { WAYS_TO_WRITE } from "./ways_to_write.ts";

const SITES_PER_SEED = 3;
const DEFAULT_LIMIT = 60;

fuzzTest(
  "on a generated site, no protected file is read or changed, no source is sent and no upload runs",
  1,
  async (random) => {
    using http = await startBackend(answerAfter("\r\n\r\n", ok("backend", "Connection: close\r\n")));
    using scgi = await startBackend(answerAfter("\0,", "Content-Type: text/plain\r\n\r\nbackend"));
    const failures = [];
    for (let count = 0; count < SITES_PER_SEED; count++) {
      const plan = generateSite(random, { http: http.url, scgi: `127.0.0.1:${scgi.port}` });
      const violations = await tryEveryWay(plan, random).catch((cause) => {
        throw new Error(`on this site:\n${plan}`, { cause });
      });
      if (violations.length > 0) failures.push(`${summarize(violations)}\n\non this site:\n${plan}`);
    }
    if (failures.length > 0) throw new Error(`\n${failures.join("\n\n")}`);
  },
);

const answerAfter = (mark, reply) => async (connection) => {
  await connection.until(mark);
  connection.socket.end(reply);
  await connection.rest();
};

async function tryEveryWay(plan, random) {
  let disk;
  await using site = await startSite({
    config: plan.config(),
    args: ["-u", String(Deno.uid())],
    prepare: (root) => disk = plantTree(dirname(root), plan),
  });
  const violations = [];
  for (const client of generateClients(random)) {
    using connection = connectAs(site, client);
    for (const host of plan.hosts) {
      const visit = new Visit({ plan, client, host, connection, disk });
      // The second host exists mainly to test access to it from the first.
      const share = host === plan.hosts[0] ? 1 : 0.2;
      for (const [name, way] of Object.entries({ ...WAYS_TO_READ, ...WAYS_TO_WRITE })) {
        const targets = draw(random, way.targets(visit), (way.limit ?? DEFAULT_LIMIT) * share);
        await visit.tryWay(name, way, targets);
      }
      violations.push(...visit.violations);
    }
  }
  return violations;
}

function draw({ below }, items, limit) {
  const left = [...items];
  return Array.from({ length: Math.min(Math.ceil(limit), left.length) }, () => left.splice(below(left.length), 1)[0]);
}

/** Counts the violations by invariant and access method, and shows the first few of each. */
function summarize(violations) {
  const groups = Map.groupBy(violations, ({ invariant, way }) => `${invariant}, by ${way}`);
  return [...groups].flatMap(([title, group]) => [
    `${group.length} times ${title}`,
    ...group.slice(0, 3).map(({ text }) => `    ${text}`),
  ]).join("\n");
}
