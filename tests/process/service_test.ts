// targets: deno executable node

import fs from "node:fs";
import { join } from "node:path";
import { assert, assertEquals, assertMatch } from "@std/assert";
import { PROJECT } from "../../scripts/tools.ts";
import { Client, requestHead } from "../harness/client.ts";
import { pattern, script, temporaryDirectory, withMode, writeTree } from "../harness/files.ts";
import { testWith, testWithLibc } from "../harness/needs.ts";
import { freePort } from "../harness/ports.ts";
import { isRunning } from "../harness/processes.ts";
import { startSite } from "../harness/site.ts";
import { datagramListener } from "../harness/syslog.ts";
import { COMMAND, execute, Process, tavi } from "../harness/tavi.ts";
import { eventually } from "../harness/waiting.ts";

async function textAt(options, path) {
  using client = await Client.connect(options);
  return (await client.request("GET", path)).text;
}

testWithLibc(["python3"], "--daemon returns once the port is bound, and logs to syslog", async () => {
  using directory = temporaryDirectory({ "www/a": "alpha" });
  await using syslog = await datagramListener(`${directory.path}/log`);
  const start = (port) =>
    tavi([
      "--daemon",
      "-f",
      "none",
      "-I",
      "site",
      "-P",
      "pid",
      "--syslog-socket",
      "log",
      "-l",
      "info",
      "-p",
      port,
      "www",
      "127.0.0.1",
    ], { cwd: directory.path });
  const { status, stdout } = await start("0");
  const pid = Number(fs.readFileSync(`${directory.path}/pid`, "utf8"));
  try {
    const [, port] = /:(\d+)\//.exec(stdout);
    assertEquals([status, await textAt({ port: +port }, "/a")], [0, "alpha"]);
    await syslog.prints(
      new RegExp(String.raw`^<30>\w{3} [ \d]\d [\d:]{8} site\[${pid}\]: 127.0.0.1 - - .*"GET /a HTTP/1.1" 200 5$`, "m"),
    );
    const second = await start(port);
    assertEquals([second.status, fs.readFileSync(`${directory.path}/pid`, "utf8")], [1, `${pid}\n`]);
    assertMatch(second.stderr, /^tavi: port \d+ is in use/);
    assertEquals(
      (await tavi(["--daemon", "-f", "none", "--syslog-socket", "log", "nowhere"], { cwd: directory.path })).status,
      2,
    );
  } finally {
    Deno.kill(pid, "SIGTERM");
    await eventually(() => !isRunning(pid));
  }
});

testWithLibc(["python3"], "-s logs to syslog in the foreground, and reconnects after syslog restarts", async () => {
  using directory = temporaryDirectory();
  const path = `${directory.path}/log`;
  await using site = await startSite({ args: ["-s", "--syslog-socket", path] });
  await site.logs(/no syslog listens/);
  for (const name of [".first", ".second"]) {
    await using syslog = await datagramListener(path);
    await site.get(`/${name}`);
    await syslog.prints(new RegExp(`<29>.* tavi\\[\\d+\\]: .*${name}: 404`));
    fs.rmSync(path);
  }
});

const INETD = `
import socket, subprocess, sys
listener = socket.create_server(("127.0.0.1", 0))
print("port", listener.getsockname()[1], flush=True)
client = listener.accept()[0]
server = subprocess.Popen(sys.argv[1:], stdin=client, stdout=client, stderr=client)
client.close()
sys.exit(server.wait())`;

testWithLibc(
  ["python3"],
  "under inetd the server serves one connection, knows the client's IP address, and writes nothing else to it",
  async () => {
    const big = pattern(3e6);
    using directory = temporaryDirectory({
      "a.cgi": script("echo X: y; echo; echo $REMOTE_ADDR; echo noise >&2"),
      "big": big,
    });
    const words = [
      ...COMMAND,
      "-f",
      "none",
      "-inetd",
      "1",
      "-threads",
      "2",
      "--syslog-socket",
      "log",
      "-root",
      directory.path,
    ];
    await using inetd = new Process(["python3", "-c", INETD, ...words], { cwd: directory.path });
    using client = await Client.connect({
      port: Number((await inetd.prints(/port (\d+)/))[1]),
      localAddress: "127.0.0.2",
    });
    assertEquals((await client.request("GET", "/a.cgi")).text, "127.0.0.2\n");
    assert((await client.request("GET", "/big", { Connection: "close" })).bytes.equals(big));
    assertEquals([await client.rest(), await inetd.exited], ["", 0]);
  },
);

Deno.test("--inetd also takes a request from a pipe", async () => {
  using directory = temporaryDirectory({ a: "alpha" });
  const { stdout, status } = await tavi(
    ["-f", "none", "--inetd", "--no-access-log", "--no-error-log", directory.path],
    { input: requestHead("GET", "/a").repeat(2) },
  );
  assertMatch(stdout, /^(HTTP\/1.1 200 OK\r\n[^]*?\r\n\r\nalpha){2}$/);
  assertEquals(status, 0);
});

Deno.test("a Unix socket is served, replaced when stale, and left alone when in use", async () => {
  using directory = temporaryDirectory({ "www/a": "alpha", "www/local/.htaccess": "allow from 127.0.0.1", "file": "" });
  const [path, cwd] = [`${directory.path}/socket`, directory.path];
  for (const _ of ["first", "after a kill"]) {
    await using server = new Process([...COMMAND, "-f", "none", "--unix-socket", "socket", "www"], { cwd });
    await server.prints(/serves/);
    for (const name of ["socket", "file"]) {
      assertEquals((await tavi(["-f", "none", "--unix-socket", name, "www"], { cwd })).status, 1);
    }
    assertEquals(await textAt({ path }, "/a"), "alpha");
    assertMatch(await textAt({ path }, "/local/"), /Forbidden/);
  }
});

testWithLibc(
  ["python3", "systemd-socket-activate"],
  "systemd's sockets are assigned to their servers, and systemd is notified of readiness",
  async () => {
    const [first, second] = [freePort(), freePort()];
    using directory = temporaryDirectory({
      "one/a": "one",
      "two/a": "two",
      "tavi.conf": `server named { directory = one }\nserver other { port = ${second}  directory = two }`,
    });
    await using manager = await datagramListener(`${directory.path}/notify`);
    const sockets = [
      "-l",
      `127.0.0.1:${second}`,
      "-l",
      `127.0.0.1:${first}`,
      "--fdname=x:named",
      "-E",
      `NOTIFY_SOCKET=${directory.path}/notify`,
    ];
    for (const more of [[], ["--sandbox"]]) {
      await using server = new Process(
        ["systemd-socket-activate", ...sockets, ...COMMAND, "-f", "tavi.conf", ...more],
        { cwd: directory.path },
      );
      await server.prints(/Listening on[^]*Listening on/);
      assertEquals([await textAt({ port: first }, "/a"), await textAt({ port: second }, "/a")], ["one", "two"]);
      assertEquals(await server.stop(), 0);
    }
    await manager.prints(/(READY=1\nSTOPPING=1\n){2}/);
  },
);

testWith(["systemd-analyze"], "the systemd units pass systemd-analyze verify", async () => {
  const unit = (name) =>
    fs.readFileSync(join(PROJECT, "conf", name), "utf8").replaceAll("/usr/local/bin/tavi", "/bin/true");
  using directory = temporaryDirectory({ "tavi.service": unit("tavi.service"), "tavi.socket": unit("tavi.socket") });
  const { status, stderr } = await execute(["systemd-analyze", "verify", "./tavi.service", "./tavi.socket"], {
    cwd: directory.path,
  });
  assertEquals([status, stderr], [0, ""]);
});

testWithLibc(["busybox"], "the init script starts, reports and stops the server under BusyBox", async () => {
  using directory = temporaryDirectory({ "www/a": "alpha" });
  writeTree(directory.path, { "tavi": withMode(0o755, `#!/bin/sh\nexec ${COMMAND.join(" ")} "$@"`) });
  const port = freePort();
  const env = {
    ...Deno.env.toObject(),
    DAEMON: "./tavi",
    PIDFILE: "pid",
    OPTIONS: `-f none -p ${port} --syslog-socket log www 127.0.0.1`,
  };
  const init = async (action) =>
    (await execute(["busybox", "sh", join(PROJECT, "conf/S80tavi"), action], { cwd: directory.path, env })).status;
  try {
    assertEquals([
      await init("status"),
      await init("start"),
      await init("start"),
      await init("reload"),
      await init("status"),
    ], [3, 0, 0, 0, 0]);
    assertEquals(await textAt({ port }, "/a"), "alpha");
  } finally {
    assertEquals([await init("stop"), await init("status")], [0, 3]);
  }
});

Deno.test("--open hands the URL to the desktop's opener", async () => {
  using bin = temporaryDirectory({ "xdg-open": script('echo "$1" > "$0.url"') });
  await using site = await startSite({
    args: ["--open"],
    wrapper: ["env", `PATH=${bin.path}:${Deno.env.get("PATH")}`],
  });
  await eventually(() =>
    fs.existsSync(`${bin.path}/xdg-open.url`) &&
    fs.readFileSync(`${bin.path}/xdg-open.url`, "utf8") === `${site.url}/\n`
  );
});
