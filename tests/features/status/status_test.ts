// targets: deno executable node

import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { openBrowser } from "../../harness/browser.ts";
import { requestHead } from "../../harness/client.ts";
import { pattern, script } from "../../harness/files.ts";
import { testWith } from "../../harness/needs.ts";
import { basic, passwordLine } from "../../harness/passwords.ts";
import { startSite } from "../../harness/site.ts";
import { execute } from "../../harness/tavi.ts";
import { eventually } from "../../harness/waiting.ts";

const args = ["--status", "--no-access-log"];
const ANN = basic("ann", "pw");
const GUARDED = {
  files: { "a": pattern(20_000), "../users": passwordLine("ann", "pw") },
  config: "status = true\nstatus-password-file = users\n",
};
const FORMS = ["/status", "/status/json", "/status/metrics", "/status/health"];
const everyForm = (status) => Object.fromEntries(FORMS.map((path) => [path, status]));
const report = async (site, headers) => JSON.parse(await site.text("/status/json", headers));
const post = async (site, name, headers, body = "") =>
  (await site.request("POST", `/status/${name}`, headers, body)).status;

Deno.test("there is no status page until it is switched on", async () => {
  await using site = await startSite();
  await site.expect(everyForm(404));
});

Deno.test("without rules, the status page is for local clients only, and has no controls", async () => {
  await using site = await startSite({ files: { "status.txt": "" }, args });
  await site.expect({ ...everyForm(200), "/status/": 200, "/status/other": 404, "/status.txt": 200 });
  await site.expect(everyForm(403), { "X-Forwarded-For": "192.0.2.1" });
  await site.expect(everyForm(403), { Forwarded: "for=192.0.2.1" });
  await site.expect(everyForm(403), { Host: "rebound.example", "User-Agent": "Mozilla/5.0" });
  for (const name of ["reload", "clear-cache", "log-level?level=debug"]) assertEquals(await post(site, name), 403);
  assertEquals(await post(site, "json"), 405);
  assert(!(await site.text("/status")).includes("<form"));
});

Deno.test("status-access filters by IP address, and status-path moves the page", async () => {
  const config = `status = true\nstatus-path = "/in/state"\nstatus-access = { "allow from 127.0.0.2" }`;
  await using site = await startSite({ config });
  await site.expect({ "/status": 404, "/in/state": 403, "/in/state/json": 403 });
  using client = await site.connect({ localAddress: "127.0.0.2" });
  assertStringIncludes((await client.request("GET", "/in/state")).text, `href="/in/state/json"`);
  assertEquals((await client.request("GET", "/in/state/health")).text, "ok\n");
});

Deno.test("the counters are correct, and the same in every format", async () => {
  await using site = await startSite({ files: { "a": "12345", "b": "1" }, args });
  using client = await site.connect();
  let bytes = 0;
  for (const path of ["/a", "/b", "/a?query", "/a", "/none", "/none"]) {
    bytes += (await client.request("GET", path)).bytes.length;
  }
  const found = JSON.parse((await client.request("GET", "/status", { Accept: "application/json" })).text);
  assertEquals([found.requests, found.bytes, found.statuses, found.connections], [6, bytes, { 200: 4, 404: 2 }, 1]);
  assertEquals(found.topPages, [{ path: "/a", count: 3 }, { path: "/b", count: 1 }]);
  assertEquals(found.topMisses, [{ path: "/none", count: 2 }]);
  const sum = (points, field) => points.reduce((total, point) => total + point[field], 0);
  assertEquals(
    Object.values(found.series).map((points) => [points.length, sum(points, "requests"), sum(points, "bytes")]),
    [[60, 6, bytes], [48, 6, bytes], [30, 6, bytes]],
  );
  const metrics = await client.request("GET", "/status/metrics");
  assertMatch(metrics.headers.get("content-type"), /^text\/plain; version=0.0.4/);
  assertStringIncludes(metrics.text, `tavi_requests_total{status="200"} 5\ntavi_requests_total{status="404"} 2\n`);
  for (const line of metrics.text.trimEnd().split("\n")) assertMatch(line, /^(# (HELP|TYPE) .+|\w+(\{.+\})? \d+)$/);
  const page = await client.request("GET", "/status");
  assertStringIncludes(page.text, "<dt>Requests<dd>8<");
  assertEquals(page.headers.get("cache-control"), "no-store");
});

Deno.test("a flood of paths neither grows the rankings nor evicts the most frequent path", async () => {
  await using site = await startSite({ args });
  using client = await site.connect();
  const long = `/${"x/".repeat(200)}`;
  const flood = Array.from({ length: 1200 }, (_, n) => `/${n}`);
  const paths = [long, long, long, ...flood, "/900", "/1100"];
  client.send(paths.map((path) => requestHead("HEAD", path)).join(""));
  for (const _ of paths) await client.reply("HEAD");
  const { topMisses } = JSON.parse((await client.request("GET", "/status/json")).text);
  assertEquals(topMisses.length, 20);
  // The first request for /900 has been evicted.
  assertEquals(topMisses.filter(({ count }) => count > 1), [
    { path: long.slice(0, 200), count: 3 },
    { path: "/1100", count: 2 },
  ]);
});

Deno.test("running scripts and each throttle's rate are shown", async () => {
  const files = { "big": pattern(1e6), "wait.cgi": script("exec sleep 60"), "../limits": `big 20k\n<i>"\\x 1M` };
  await using site = await startSite({ files, args: [...args, "-t", "limits"] });
  using download = await site.connect();
  using waiting = await site.connect();
  await download.send(requestHead("GET", "/big"));
  await waiting.send(requestHead("GET", "/wait.cgi"));
  await download.take(2000);
  await eventually(async () => (await report(site)).scripts === 1);
  const [busy, idle] = (await report(site)).throttles;
  assert(busy.rate > 0 && busy.rate <= busy.limit && busy.transfers === 1, JSON.stringify(busy));
  assertEquals(idle, { pattern: `<i>"\\x`, limit: 2 ** 20, rate: 0, transfers: 0 });
  assertStringIncludes(await site.text("/status/metrics"), String.raw`{pattern="<i>\"\\x",limit="1048576",rule="2"} 0`);
  assert(!(await site.text("/status")).includes("<i>"));
});

Deno.test("hostile paths are escaped on the page, and omitted from the metrics", async () => {
  await using site = await startSite({ args });
  for (const path of ["/<script>marker</script>", `/"}marker%0a`, "/marker\xff\xe2\x80\xae"]) await site.get(path);
  const page = await site.text("/status");
  assert(page.includes("&lt;script&gt;marker") && !page.includes("<script") && !page.includes("\u202e"));
  assert(!(await site.text("/status/metrics")).includes("marker"));
});

Deno.test("the settings are shown without secrets", async () => {
  const config = `${GUARDED.config}max-age = 77
    setenv = { "KEY=s3cret" }
    header = { "X-Key: s3cret" }
    location "/in/**" { setenv += { "OTHER=s3cret" } }
    rewrite "/x" { query = "key=s3cret"  header = "X-Key: s3cret"  deny = true }`;
  await using site = await startSite({ ...GUARDED, config });
  for (const path of ["/status", "/status/json"]) {
    const text = await site.text(path, ANN);
    assert(text.includes("max-age = ") && !text.includes("s3cret") && !text.includes("{SHA}"));
  }
});

Deno.test("the controls require the password and a POST, and refuse cross-site requests", async () => {
  await using site = await startSite(GUARDED);
  await site.expect(everyForm(401));
  await site.expect(everyForm(200), { ...ANN, "X-Forwarded-For": "192.0.2.1" });
  const strangers = [{ Origin: "http://other.example" }, { Origin: "null" }, { "Sec-Fetch-Site": "same-site" }];
  for (const name of ["reload", "clear-cache", "log-level?level=debug"]) {
    assertEquals([await post(site, name), await post(site, name, basic("ann", "wrong"))], [401, 401]);
    assertEquals(await site.status(`/status/${name}`, ANN), 405);
    for (const stranger of strangers) assertEquals(await post(site, name, { ...ANN, ...stranger }), 403);
  }
  assertEquals((await report(site, ANN)).logLevel, "notice");
});

Deno.test("the controls set the log level, clear the cache and reload", async () => {
  await using site = await startSite(GUARDED);
  assertEquals([await post(site, "log-level", ANN, "level=loud"), await post(site, "log-level", ANN)], [400, 400]);
  assertEquals(await post(site, "log-level?level=info", ANN), 200);
  assertEquals((await report(site, ANN)).logLevel, "info");
  await site.logs(/log-level by ann/);

  await eventually(async () => (await site.get("/a"), (await report(site, ANN)).cache.used > 20_000));
  assertEquals(await post(site, "clear-cache", ANN), 200);
  assert((await report(site, ANN)).cache.used < 20_000);

  await site.write({ "../tavi.conf": `${GUARDED.config}listing = false` });
  assertEquals([await post(site, "reload", ANN), await site.status("/")], [200, 403]);
  await site.write({ "../tavi.conf": "lissting = true" });
  const failure = await site.request("POST", "/status/reload", ANN, "");
  assert(failure.status === 500 && failure.text.includes("lissting"), failure.text);
  assertEquals((await report(site, ANN)).statuses[400], 2);
});

testWith(["chromium"], "in Chromium, the status page fits a phone and its controls work", async () => {
  await using site = await startSite(GUARDED);
  await site.get(`/${"long".repeat(40)}`);
  await using browser = await openBrowser({
    viewport: { width: 360, height: 640 },
    httpCredentials: { username: "ann", password: "pw" },
  });
  const { page } = browser;
  await page.goto(`${site.url}/status`);
  await page.getByText("Settings in force").click();
  assertEquals(await page.evaluate("document.documentElement.scrollWidth"), 360);
  await page.getByLabel("Log level").selectOption("err");
  await Promise.all([page.waitForEvent("load"), page.getByRole("button", { name: "Set the log level" }).click()]);
  assertEquals([page.url(), (await report(site, ANN)).logLevel], [`${site.url}/status`, "err"]);
});

Deno.test("without a password, the status page requires a known Host, for any User-Agent", async () => {
  await using site = await startSite({ args: [...args, "--local-pattern", "box.example"] });
  for (const agent of [{}, { "User-Agent": "odd" }, { "User-Agent": "curl/8.0" }]) {
    await site.expect(everyForm(403), { Host: "rebound.example", ...agent });
    for (const Host of ["box.example", "box", "box.local", "127.0.0.1"]) {
      await site.expect(everyForm(200), { Host, ...agent });
    }
  }
  await site.logs(/rebound.example is unknown.*local-pattern/);
});

testWith(["curl"], "over TLS, only a browser (known by Sec-Fetch-Site) needs a known Host", async () => {
  await using site = await startSite({ args: [...args, "--tls"] });
  const url = `https://127.0.0.1:${site.securePort}/status/health`;
  const ask = async (...more) => (await execute(["curl", "-skf", "-H", "Host: box.example", ...more, url])).status;
  assertEquals([await ask(), await ask("-H", "Sec-Fetch-Site: same-origin")], [0, 22]);
});
