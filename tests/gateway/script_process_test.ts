// targets: deno executable node

import fs from "node:fs";
import { assert, assertEquals } from "@std/assert";
import { delay } from "@std/async/delay";
import { requestHead } from "../harness/client.ts";
import { script, withMode } from "../harness/files.ts";
import { childrenOf, isRunning } from "../harness/processes.ts";
import { startSite } from "../harness/site.ts";
import { eventually } from "../harness/waiting.ts";

const HEAD = "echo Content-Type: text/plain; echo";
/** Records TERM and keeps running, and has a child that ignores it. */
const stubborn = (before = ":") =>
  script(
    `trap 'echo got TERM >&2' TERM; (trap '' TERM; exec sleep 600) & echo "pids $$ $!" >&2; ${before}; while :; do wait; done`,
  );

async function assertKilled(site) {
  const [, ...pids] = await site.logs(/pids (\d+) (\d+)/);
  await site.logs(/got TERM/);
  await eventually(() => !pids.some(isRunning) && childrenOf(site.process.pid).length === 0);
}

Deno.test("a silent script gives 504, and its process group gets TERM, then KILL", async () => {
  await using site = await startSite({ files: { "a.cgi": stubborn() }, args: ["--cgi-timeout", "1"] });
  assertEquals(await site.status("/a.cgi"), 504);
  await assertKilled(site);
});

for (const [when, before] of [["before", ":"], ["during", `${HEAD}; echo part`]]) {
  Deno.test(`a client disconnect ${when} the response stops the script`, async () => {
    await using site = await startSite({ files: { "a.cgi": stubborn(before) } });
    const client = await site.connect();
    await client.send(requestHead("GET", "/a.cgi"));
    await (when === "during" ? client.until("part\n\r\n") : site.logs(/pids/));
    client.socket.destroy();
    await assertKilled(site);
  });
}

Deno.test("a client that half-closes its connection still gets a slow script's response", async () => {
  await using site = await startSite({
    files: { "a.cgi": script(`sleep 1.2; ${HEAD}; echo one; sleep 0.7; echo two`) },
  });
  using client = await site.connect();
  client.socket.end(requestHead("GET", "/a.cgi"));
  assertEquals((await client.reply()).text, "one\ntwo\n");
});

Deno.test("a script never sees EOF on a truncated request body", async () => {
  await using site = await startSite({
    files: { "a.cgi": script("echo reading >&2; cat >/dev/null; echo took it >&2") },
  });
  using client = await site.connect();
  await client.send(`${requestHead("POST", "/a.cgi", { "Content-Length": 100 })}part`);
  await site.logs(/reading/);
  client.socket.end();
  assertEquals((await client.reply()).status, 400);
  await eventually(() => childrenOf(site.process.pid).length === 0);
  assert(!site.process.stderr.includes("took it"));
});

Deno.test("a script may finish its work after its response", async () => {
  await using site = await startSite({ files: { "a.cgi": script(`${HEAD}; exec >&-; sleep 0.3; echo finished >&2`) } });
  assertEquals(await site.status("/a.cgi"), 200);
  await site.logs(/finished/);
});

Deno.test("backpressure slows a script that outruns its client, and the reverse", async () => {
  const files = {
    "../out/": withMode(0o777),
    "flood.cgi": script(`${HEAD}; head -c 100000000 /dev/zero; touch ../out/done`),
    "deaf.cgi": script('echo "read $(head -c 1000 | wc -c) bytes" >&2; exec sleep 600'),
  };
  await using site = await startSite({ files });
  using reader = await site.connect();
  using writer = await site.connect();
  let sent = false;
  await reader.send(requestHead("GET", "/flood.cgi"));
  writer.send(requestHead("POST", "/deaf.cgi", { "Content-Length": 5e7 }));
  writer.send(new Uint8Array(5e7)).then(() => sent = true);
  assertEquals([(await reader.head()).status, (await reader.take(1000)).length], [200, 1000]);
  await site.logs(/read 1000 bytes/);
  await delay(1500);
  assertEquals([fs.existsSync(site.path("../out/done")), sent], [false, false]);
});

Deno.test("requests over cgi-limit wait in a short queue, and then get 503", async () => {
  const files = { "a.cgi": script(`echo started >&2; while [ ! -e go ]; do sleep 0.02; done; ${HEAD}`) };
  await using site = await startSite({ files, args: ["--cgi-limit", "2"] });
  const replies = Array.from({ length: 11 }, () => site.get("/a.cgi"));
  const refused = await Promise.race(replies);
  assertEquals([refused.status, refused.headers.has("retry-after")], [503, true]);
  await site.logs(/started[^]*started/);
  assertEquals(site.process.stderr.match(/started/g).length, 2);
  await site.write({ go: "" });
  assertEquals((await Promise.all(replies)).filter(({ status }) => status === 200).length, 10);
});

Deno.test("many scripts, good and bad, leave no zombie and no descriptor", async () => {
  const files = { "a.cgi": script(`${HEAD}; cat`), "b.cgi": script("exit 1"), "c.cgi": withMode(0o755, "#!/none\n") };
  await using site = await startSite({ files });
  const round = () =>
    Promise.all([..."abcabc"].map((name, n) => site.request(n < 3 ? "POST" : "HEAD", `/${name}.cgi`, {}, "x")));
  await round();
  await site.logs(/c.cgi HTTP/);
  const before = site.process.descriptors();
  for (let n = 0; n < 15; n++) await round();
  await eventually(() => childrenOf(site.process.pid).length === 0 && site.process.descriptors() <= before);
});

Deno.test("shutdown leaves no script running", async () => {
  await using site = await startSite({ files: { "a.cgi": stubborn() } });
  using client = await site.connect();
  await client.send(requestHead("GET", "/a.cgi"));
  const [, ...pids] = await site.logs(/pids (\d+) (\d+)/);
  await site.process.stop();
  await eventually(() => !pids.some(isRunning));
});
