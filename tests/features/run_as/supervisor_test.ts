// targets: deno executable node

import fs from "node:fs";
import { assert, assertEquals, assertMatch, assertNotEquals, assertRejects } from "@std/assert";
import { script, withMode } from "../../harness/files.ts";
import { testWithLibc } from "../../harness/needs.ts";
import { ALICE, helperOf, startOwnedSite } from "../../harness/owners.ts";
import { isRunning } from "../../harness/processes.ts";
import { startSite } from "../../harness/site.ts";
import { eventually } from "../../harness/waiting.ts";

const SOCKETS = { "../run/": { mode: 0o777 } };
const section = (more = "") => `fastcgi "**.php" {\n backend = "run/php.sock"\n program = "www/start"\n ${more}\n}`;
const PHP = {
  ...SOCKETS,
  "start": script(`echo "leader $$;" >&2; exec php-cgi`),
  "a.php": `<?php echo trim(shell_exec("id -u")), " ", decoct(umask()), " ", getmypid();`,
};

for (const [uid, start, more] of [[ALICE, startOwnedSite, `run-as = "owner"`], [65534, startSite, ""]]) {
  testWithLibc(["root", "php-cgi"], `a program starts as ${uid}, restarts after a crash, and is stopped`, async () => {
    await using site = await start({
      files: PHP,
      config: `script-umask = "027"\nsetenv = "PHP_FCGI_CHILDREN=2"\n${section(more)}`,
    });
    const ask = async () => (await site.text("/a.php")).split(" ");
    const [user, umask, worker] = await ask();
    assertEquals([user, umask], [String(uid), "27"]);
    const socket = fs.statSync(site.path("../run/php.sock"));
    assertEquals([socket.uid, socket.mode & 0o777], [65534, 0o600]);

    Deno.kill(Number((await site.logs(/leader (\d+);/))[1]), "SIGKILL");
    await site.logs(/was killed by a signal; next start/);
    await eventually(() => !isRunning(worker));
    const [again, , next] = await ask();
    assertEquals(again, user);
    assertNotEquals(next, worker);

    assertMatch(await site.reload(), /reloaded/);
    assertEquals(await site.process.stop(), 0);
    await eventually(() => !isRunning(next));
    assert(!fs.existsSync(site.path("../run/php.sock")));
  });
}

testWithLibc(
  ["root"],
  "a program that keeps failing is restarted with backoff, until a restart changes it",
  async () => {
    await using site = await startSite({ files: { ...SOCKETS, start: script("exit 4") }, config: section() });
    await site.logs(/status 4; next start in 0.1 s[^]*in 0.2 s[^]*in 0.4 s/);
    await site.write({ "../tavi.conf": "" });
    assertMatch(await site.reload(), /old settings stay.*FastCGI programs/);
  },
);

testWithLibc(["root"], "startup fails if a program cannot be run as configured", async () => {
  const files = { ...SOCKETS, start: withMode(0o777, "#!/bin/sh\n") };
  for (
    const [start, config, message] of [
      [startOwnedSite, section(`run-as = "owner"`), "start is writable by everyone"],
      [startSite, section().replace("run/php.sock", "127.0.0.1:9"), "a Unix socket of its own"],
      [startSite, section().replace("run/", "www/"), "as the server's user: permission denied"],
      [startSite, `chroot = true\n${section()}`, "program does not go with chroot"],
      [startSite, `fastcgi "**.php" {\n backend = "run/a"\n run-as = "owner"\n}`, "needs a program"],
    ]
  ) await assertRejects(() => start({ files, config }), Error, message);
});

for (const args of [[], ["--workers", "2"]]) {
  testWithLibc(
    ["root", "php-cgi"],
    `a killed helper's program and its workers are replaced ${args.join(" ")}`,
    async () => {
      const config = `setenv = "PHP_FCGI_CHILDREN=2"\n${section('run-as = "owner"')}`;
      await using site = await startOwnedSite({ files: PHP, config, args });
      const [, , worker] = (await site.text("/a.php")).split(" ");
      Deno.kill(helperOf(site.process.pid).helper, "SIGKILL");
      await eventually(() => !isRunning(worker));
      await site.logs(/leader \d+;[^]*leader \d+;/);
      assertMatch(await site.text("/a.php"), new RegExp(`^${ALICE} `));
    },
  );
}
