// targets: deno executable node

import fs from "node:fs";
import tls from "node:tls";
import { assert, assertEquals, assertMatch, assertRejects } from "@std/assert";
import { serve } from "../../lib/mod.ts";
import { link, script, temporaryDirectory, withMode } from "../harness/files.ts";
import { testWithLibc } from "../harness/needs.ts";
import { ALICE, helperOf, printing, startOwnedSite } from "../harness/owners.ts";
import { isRunning } from "../harness/processes.ts";
import { startSite } from "../harness/site.ts";
import { datagramListener } from "../harness/syslog.ts";
import { tavi } from "../harness/tavi.ts";
import { eventually } from "../harness/waiting.ts";
import { replaceWorker, textAt, throughEach, TWO, workersOf } from "../harness/workers.ts";

const files = { a: "alpha" };
const userIds = (pid) => /Uid:\s(.*)/.exec(fs.readFileSync(`/proc/${pid}/status`, "utf8"))[1].split("\t").map(Number);

testWithLibc([], "all workers use the same self-signed certificate, and serve a Unix socket", async () => {
  await using site = await startSite({
    files,
    args: TWO,
    config: 'server secure { tls = true }  server local { unix-socket = "socket" }',
  });
  const shown = () =>
    new Promise((resolve, reject) => {
      const socket = tls.connect({ host: "127.0.0.1", port: site.securePort, rejectUnauthorized: false }, () => {
        resolve(socket.getPeerCertificate().fingerprint256);
        socket.destroy();
      }).on("error", reject);
    });
  const [, printed] = await site.logs(/SHA-256 (\S+)/);
  assertEquals(await throughEach(site, shown), [printed, printed]);
  assertEquals(await throughEach(site, () => textAt({ path: site.path("../socket") })), ["alpha", "alpha"]);
});

for (const [confinement, refusal] of [["--chroot", 404], ["--sandbox", 403]]) {
  testWithLibc(["root"], `with ${confinement}, a new worker reads root's files, and is then confined`, async () => {
    await using site = await startSite({
      files: {
        "out": link("/etc/passwd"),
        "../users": withMode(0o600, ""),
      },
      args: [...TWO, confinement, "--follow-symlinks", "--status", "--status-password-file", "users"],
      config: "",
    });
    await replaceWorker(site, workersOf(site.process.pid)[0]);
    assertMatch(await site.reload(), /reloaded/);
    assertEquals(await throughEach(site, () => site.status("/out")), [refusal, refusal]);
    assertEquals(workersOf(site.process.pid).flatMap(userIds), Array(8).fill(65534));
    assertEquals(userIds(site.process.pid), [65534, 65534, 0, 65534]);
  });
}

testWithLibc(["root", "php-cgi"], "each worker runs owners' scripts, and all share one FastCGI program", async () => {
  await using site = await startOwnedSite({
    files: {
      "id.cgi": printing("id -u"),
      "start": script("exec php-cgi"),
      "a.php": "<?php echo getmypid();",
      "../run/": { mode: 0o777 },
    },
    args: TWO,
    config:
      `location "**.cgi" { run-as = "owner" }  fastcgi "**.php" { backend = "run/php.sock"  program = "www/start" }`,
  });
  assertEquals(await throughEach(site, () => site.text("/id.cgi")), [`${ALICE}\n`, `${ALICE}\n`]);
  const [first, second] = await throughEach(site, async () => {
    const text = await site.text("/a.php");
    // PHP takes no other connection until this worker has closed its own, which it must do before it is stopped.
    await site.request("OPTIONS", "*");
    return text;
  });
  assertEquals([second, userIds(first)], [first, Array(4).fill(65534)]);
});

testWithLibc(
  ["root"],
  "a worker's helper is restarted, and a worker that also loses its monitor is replaced",
  async () => {
    await using site = await startOwnedSite({
      files: { "id.cgi": printing("id -u") },
      args: TWO,
      config: 'run-as = "owner"',
    });
    const [first, second] = workersOf(site.process.pid);
    Deno.kill(helperOf(first).helper, "SIGKILL");
    await site.logs(/helper was killed by a signal; next start/);
    for (const pid of Object.values(helperOf(second))) Deno.kill(pid, "SIGKILL");
    await site.logs(new RegExp(`process ${second}.*next start`));
    await eventually(() => workersOf(site.process.pid).length === 2);
    assertEquals(await throughEach(site, () => site.text("/id.cgi")), [`${ALICE}\n`, `${ALICE}\n`]);
  },
);

testWithLibc(["python3"], "--daemon returns once workers serve, and the supervisor notifies systemd", async () => {
  using directory = temporaryDirectory({ "www/a": "alpha" });
  await using systemd = await datagramListener(`${directory.path}/notify`);
  const { status, stdout } = await tavi(
    [...TWO, "--daemon", "-f", "none", "-P", "pid", "--syslog-socket", "log", "-p", "0", "www", "127.0.0.1"],
    { cwd: directory.path, env: { ...Deno.env.toObject(), NOTIFY_SOCKET: `${directory.path}/notify` } },
  );
  const pid = Number(fs.readFileSync(`${directory.path}/pid`, "utf8"));
  try {
    assertEquals([status, workersOf(pid).length], [0, 2]);
    assertEquals(await textAt({ port: Number(/:(\d+)\//.exec(stdout)[1]) }), "alpha");
  } finally {
    Deno.kill(pid, "SIGTERM");
    await eventually(() => !isRunning(pid));
  }
  await systemd.prints(/STOPPING/);
  assertEquals(systemd.stdout.match(/\w+=1/g), ["READY=1", "STOPPING=1"]);
});

const ACTIVATE = `
import os, socket, sys
listener = socket.create_server(("127.0.0.1", 0))
print(f"http://127.0.0.1:{listener.getsockname()[1]}/", flush=True)
os.dup2(listener.fileno(), 3)
os.set_inheritable(3, True)
os.execve(sys.argv[1], sys.argv[1:], {**os.environ, "LISTEN_PID": str(os.getpid()), "LISTEN_FDS": "1"})`;

testWithLibc(["python3"], "workers accept on a socket from systemd", async () => {
  await using site = await startSite({ files, args: TWO, wrapper: ["python3", "-c", ACTIVATE] });
  await site.logs(/with 2 workers/);
  assertEquals(await throughEach(site, () => site.text("/a")), ["alpha", "alpha"]);
});

testWithLibc([], "a setting that cannot work with workers is refused in one line", async () => {
  using directory = temporaryDirectory();
  using taken = Deno.listen({ hostname: "127.0.0.1", port: 0 });
  for (
    const [args, expected, message] of [
      [["--workers", "auto", "--inetd"], 2, "workers does not go with inetd"],
      [["--workers", "0"], 2, "a number from 1 to 64, or auto"],
      [[...TWO, "-p", `${taken.addr.port}`], 1, "is in use by another program"],
    ]
  ) {
    const { status, stderr } = await tavi(["-f", "none", ...args, directory.path, "127.0.0.1"]);
    assertEquals([status, stderr.split("\n").length], [expected, 2]);
    assert(stderr.includes(message), stderr);
  }
});

Deno.test("the library has no workers", async () => {
  await assertRejects(() => serve({ workers: 2, hostname: "127.0.0.1", port: 0 }), Error, "only the command has it");
});
