// targets: deno executable node emulated

import fs from "node:fs";
import { assert, assertEquals, assertMatch } from "@std/assert";
import { startSite } from "../harness/site.ts";

const files = { a: "alpha" };
const hostile = { "Referer": 'x" "y\\', "User-Agent": "a\tb\xc2\x9b" };

async function logOf(args) {
  await using site = await startSite({ files, args: ["--access-log", "access.log", "-l", "none", ...args] });
  await site.get('/a?"\xe9', hostile);
  await site.request("HEAD", "/a");
  await site.process.stop();
  return fs.readFileSync(site.path("../access.log"), "utf8").trimEnd().split("\n");
}

Deno.test("the Common and Combined logs escape client input, and are flushed at shutdown", async () => {
  const common = await logOf([]);
  assertMatch(
    common[0],
    /^127\.0\.0\.1 - - \[\d\d\/\w{3}\/\d{4}(:\d\d){3} [+-]\d{4}\] "GET \/a\?\\x22\\xe9 HTTP\/1\.1" 200 5$/,
  );
  assertMatch(common[1], /"HEAD \/a HTTP\/1\.1" 200 -$/);
  const [combined] = await logOf(["--log-format", "combined"]);
  assert(combined.endsWith(String.raw` 200 5 "x\x22 \x22y\x5c" "a\x09b\xc2\x9b"`), combined);
});

Deno.test("the JSON log has one object per line", async () => {
  const [line] = await logOf(["--log-format", "json"]);
  const { time, ...entry } = JSON.parse(line);
  assert(Date.parse(time) > 0 && !/\p{Cc}/u.test(line));
  assertEquals(entry, {
    address: "127.0.0.1",
    host: "localhost",
    method: "GET",
    target: '/a?"é',
    protocol: "HTTP/1.1",
    status: 200,
    bytes: 5,
    referer: hostile.Referer,
    userAgent: "a\tb\x9b",
  });
});

Deno.test("requests are logged to the terminal in local time, unless -l none", async () => {
  await using site = await startSite({ files, wrapper: ["env", "TZ=Asia/Kolkata"] });
  await site.get("/a");
  await site.logs(/ \+0530\] "GET \/a HTTP\/1.1" 200 5\n/);
  await using quiet = await startSite({ files, args: ["-l", "none"] });
  await quiet.get("/.hidden");
  await quiet.process.stop();
  assert(!(quiet.process.stdout + quiet.process.stderr).includes("hidden"));
});

Deno.test("a file name cannot forge a line in the error log", async () => {
  await using site = await startSite({
    files: { "a\n\x1b[2Jb/": { mode: 0o700 } },
    args: ["--error-log", "error.log"],
  });
  await site.expect({ "/a%0A%1B[2Jb/": 403 });
  await site.process.stop();
  assertMatch(fs.readFileSync(site.path("../error.log"), "utf8"), /^[^\n]*"a\\x0a\\x1b\[2Jb"[^\n]*\n$/);
});

Deno.test("the server keeps serving when the log's disk is full", async () => {
  await using site = await startSite({ files, args: ["--access-log", "/dev/full"] });
  await site.get("/a");
  await site.logs(/cannot log to \/dev\/full: the disk is full/);
  assertEquals(await site.text("/a"), "alpha");
});

Deno.test("the server keeps serving when the log pipe is not read, or is closed", async () => {
  await using site = await startSite({ files });
  using client = await site.connect();
  site.process.child.stdout.pause();
  for (let n = 0; n < 1000; n++) await client.request("GET", `/a?${"x".repeat(7000)}`);
  await site.logs(/cannot log to the terminal/);
  site.process.child.stdout.destroy();
  assertEquals(await site.text("/a"), "alpha");
});
