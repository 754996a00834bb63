// targets: deno executable node

import { assert, assertEquals, assertMatch } from "@std/assert";
import { requestHead } from "../harness/client.ts";
import { pattern, script } from "../harness/files.ts";
import { testWithLibc } from "../harness/needs.ts";
import { basic, digestLine, hex, passwordLine } from "../harness/passwords.ts";
import { isRunning } from "../harness/processes.ts";
import { startShare } from "../harness/share.ts";
import { startSite } from "../harness/site.ts";
import { eventually } from "../harness/waiting.ts";
import { connectToEach, killWorker, throughEach, TWO, workersOf } from "../harness/workers.ts";

const STRANGER = { localAddress: "127.0.0.2" };
const statusOf = async (client, ...request) => (await client.request(...request)).status;

/** Uses a new connection. Returns 0 if it closes without a response. */
async function statusFrom(site, options, path = "/a") {
  using client = await site.connect(options).catch(() => undefined);
  return client ? await statusOf(client, "GET", path).catch(() => 0) : 0;
}

testWithLibc([], "workers share the connection count, and a dead worker's share is released", async () => {
  await using site = await startSite({
    files: { a: "alpha" },
    args: [...TWO, "--max-connections", "4", "--max-connections-per-address", "2"],
  });
  using _strangers = await connectToEach(site, STRANGER);
  assertEquals(await throughEach(site, () => statusFrom(site, STRANGER)), [503, 503]);
  using _locals = await connectToEach(site);
  assertEquals(await throughEach(site, () => statusFrom(site, {})), [503, 503]);
  await site.logs(/max-connections-per-address is reached[^]*max-connections is reached/);

  await killWorker(site, workersOf(site.process.pid)[0]);
  using again = await site.connect(STRANGER);
  assertEquals([await statusOf(again, "GET", "/a"), await statusFrom(site, STRANGER)], [200, 503]);
});

testWithLibc([], "workers share rate limits, violations and bans, and all drop a banned client", async () => {
  await using site = await startSite({
    files: { "a": "alpha", "shut/.htpasswd": passwordLine("ann", "a"), "../admins": passwordLine("root", "r") },
    args: TWO,
    config: `ban-time = 1h  ban-on = "password=2"  max-request-rate = 1  status = true  status-password-file = admins`,
  });
  using flooders = await connectToEach(site, { localAddress: "127.0.0.3" });
  const began = performance.now();
  let served = 2;
  for (let n = 0; n < 30; n++) if (await statusOf(flooders[n % 2], "GET", "/a") === 200) served++;
  assert(served >= 10 && served <= 12 + (performance.now() - began) / 1000, `${served} were served`);

  using guessers = await connectToEach(site, STRANGER);
  for (const client of guessers) assertEquals(await statusOf(client, "GET", "/shut/", basic("ann", "wrong")), 401);
  await site.logs(/banned 127.0.0.2 for 3600 s: password/);
  for (const client of guessers) assertEquals(await client.rest(), "");
  assertEquals(await throughEach(site, () => statusFrom(site, STRANGER)), [0, 0]);

  const { bans } = JSON.parse(await site.text("/status/json", basic("root", "r")));
  assertEquals(bans.map(({ client, reason }) => [client, reason]), [["127.0.0.2", "password"]]);
  assertEquals((await site.request("POST", "/status/unban?client=127.0.0.2", basic("root", "r"))).status, 200);
  assertEquals(await throughEach(site, () => statusFrom(site, STRANGER)), [200, 200]);
});

testWithLibc(
  [],
  "workers share a throttle's rate and its minimum, and a dead worker's transfer is released",
  async () => {
    await using site = await startSite({
      files: { "a.fast": pattern(100_000), "a.slow": pattern(1_000_000) },
      args: [...TWO, "--throttle", "**.fast 400000", "--throttle", "**.slow 600-1000"],
    });
    using clients = await connectToEach(site);
    const began = performance.now();
    await Promise.all(clients.map((client) => client.request("GET", "/a.fast")));
    assert(performance.now() - began > 440, "each worker has had the whole rate");

    clients[0].send(requestHead("GET", "/a.slow"));
    assertEquals([(await clients[0].head()).status, await statusOf(clients[1], "GET", "/a.slow")], [200, 503]);
    await killWorker(site, workersOf(site.process.pid)[0]);
    clients[1].send(requestHead("GET", "/a.slow"));
    assertEquals((await clients[1].head()).status, 200);
  },
);

testWithLibc([], "cgi-limit applies across workers; a dead worker's script is stopped and freed", async () => {
  await using site = await startSite({
    files: { "long.cgi": script("echo X-Pid: $$; echo; echo; exec sleep 60"), "short.cgi": script("echo X: y; echo") },
    args: [...TWO, "--cgi-limit", "1", "--status"],
  });
  using clients = await connectToEach(site);
  clients[0].send(requestHead("GET", "/long.cgi"));
  const pid = (await clients[0].head()).headers.get("x-pid");
  let status;
  const waiting = statusOf(clients[1], "GET", "/short.cgi").then((found) => status = found);
  await new Promise((resolve) => setTimeout(resolve, 200));
  assertEquals([JSON.parse(await site.text("/status/json")).scripts, status], [1, undefined]);
  await killWorker(site, workersOf(site.process.pid)[0]);
  assertEquals(await waiting, 200);
  await eventually(() => !isRunning(pid));
});

testWithLibc([], "a nonce or challenge is valid on every worker, and a replay is refused", async () => {
  await using site = await startSite({
    files: { "a": "alpha", "shut/.htpasswd": digestLine("ann", "r", "p"), "shut/a": "" },
    args: [...TWO, "--challenge-above", "0"],
  });
  using clients = await connectToEach(site);
  const [, nonce] = /nonce="(.*?)"/.exec((await clients[0].request("GET", "/shut/a")).headers.get("www-authenticate"));
  const statuses = [];
  for (const [worker, count] of [[1, 1], [0, 1], [0, 2], [1, 2]]) {
    const nc = `0000000${count}`;
    const response = hex("MD5", hex("MD5", "ann", "r", "p"), nonce, nc, "c", "auth", hex("MD5", "GET", "/shut/a"));
    const Authorization =
      `Digest username="ann", realm="r", nonce="${nonce}", uri="/shut/a", qop=auth, nc=${nc}, cnonce="c", response="${response}"`;
    statuses.push(await statusOf(clients[worker], "GET", "/shut/a", { Authorization }));
  }
  assertEquals(statuses, [200, 401, 200, 401]);

  const headers = {};
  const answers = await throughEach(site, async () => {
    using client = await site.connect(STRANGER);
    const reply = await client.request("GET", "/a", headers);
    headers.Cookie = reply.headers.get("set-cookie")?.split(";")[0];
    return reply.status;
  });
  assertEquals(answers, [307, 200]);
});

testWithLibc([], "workers share the generated login and WebDAV locks, and serialise writes", async () => {
  await using site = await startShare({ files: { a: "alpha", b: "" }, args: TWO, writers: ["-w"] });
  const login = basic("tavi", /with the password (\S+)/.exec(site.process.stdout)[1]);
  using clients = await connectToEach(site);
  for (let round = 0; round < 10; round++) {
    const headers = { ...login, "If-Match": (await clients[round % 2].request("GET", "/b")).headers.get("etag") };
    const statuses = await Promise.all(clients.map((client, n) => statusOf(client, "PUT", "/b", headers, `${n}`)));
    assertEquals(statuses.toSorted(), [204, 412]);
    assertEquals((await clients[statuses.indexOf(412)].request("GET", "/b")).text, `${statuses.indexOf(204)}`);
  }

  const lockRequest =
    '<lockinfo xmlns="DAV:"><lockscope><exclusive/></lockscope><locktype><write/></locktype></lockinfo>';
  const token = (await clients[0].request("LOCK", "/a", login, lockRequest)).headers.get("lock-token");
  assertEquals(await statusOf(clients[1], "LOCK", "/a", login, lockRequest), 423);
  await killWorker(site, workersOf(site.process.pid)[0]);
  assertEquals([
    await statusOf(clients[1], "DELETE", "/a", login),
    await statusOf(clients[1], "UNLOCK", "/a", { ...login, "Lock-Token": token }),
    await statusOf(clients[1], "DELETE", "/a", login),
  ], [423, 204, 204]);
});

testWithLibc([], "the status page totals all workers; its controls and cache purges reach all", async () => {
  await using site = await startSite({
    files: {
      "a": "alpha",
      "id.cgi": script("echo Cache-Control: max-age=60; echo; echo $$"),
      "../admins": passwordLine("root", "r"),
    },
    args: TWO,
    config: "status = true  status-password-file = admins  reply-cache = true",
  });
  const admin = basic("root", "r");
  using clients = await connectToEach(site);
  for (const client of clients) for (const path of ["/a", "/a", "/none"]) await client.request("GET", path);
  await clients[1].request("OPTIONS", "*");
  const report = async (client) => JSON.parse((await client.request("GET", "/status/json", admin)).text);
  const { statuses, connections, topPages, topMisses, cache } = await report(clients[0]);
  assertEquals([statuses[200], statuses[404], connections, cache.capacity], [4, 2, 2, 2 * 16 * 2 ** 20]);
  assertEquals([topPages[0], topMisses[0]], [{ path: "/a", count: 4 }, { path: "/none", count: 2 }]);

  const cached = async () => (await clients[1].request("GET", "/id.cgi")).text;
  for (const path of ["/id.cgi", "/status/clear-cache"]) {
    const before = await cached();
    assertEquals([await cached(), await statusOf(clients[0], "POST", path, admin, "")], [before, 200]);
    assert(await cached() !== before, path);
  }
  await clients[0].request("POST", "/status/log-level?level=info", admin, "");
  assertEquals((await report(clients[1])).logLevel, "info");
  await site.write({ "../tavi.conf": "nonsense = 1" });
  assertMatch((await clients[0].request("POST", "/status/reload", admin, "")).text, /old settings stay.*nonsense/);

  await killWorker(site, workersOf(site.process.pid)[0]);
  assertEquals((await report(clients[1])).statuses[404], 2);
});
