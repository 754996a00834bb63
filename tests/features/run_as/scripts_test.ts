// targets: deno executable node

import fs from "node:fs";
import { assert, assertEquals, assertMatch } from "@std/assert";
import { link, pattern, temporaryDirectory, withMode } from "../../harness/files.ts";
import { onlyOn, testWith, testWithLibc } from "../../harness/needs.ts";
import { ALICE, BOB, helperOf, printing, startOwnedSite } from "../../harness/owners.ts";
import { childrenOf, isRunning } from "../../harness/processes.ts";
import { COMMAND, execute, tavi } from "../../harness/tavi.ts";
import { eventually } from "../../harness/waiting.ts";

const test = (name, body) => testWithLibc(["root"], name, body);
const who = printing("echo $(id -u) $(id -G)");
const whoWith = (mode) => withMode(mode, who.content);
const BY_OWNER = `run-as = "owner"`;

test("each script runs as its owner, and the server drops root", async () => {
  await using site = await startOwnedSite({
    files: { "a.cgi": whoWith(0o700), "b.cgi": who, "plain/c.cgi": who, "fixed/d.cgi": who },
    owners: { "b.cgi": [BOB, 0] },
    config: `${BY_OWNER}\nlocation "/plain/**" { run-as = "" }\nlocation "/fixed/**" { run-as = "${ALICE}:${BOB}" }`,
    wrapper: ["setpriv", "--groups", "4,6"],
  });
  assertEquals(await site.text("/a.cgi"), `${ALICE} ${ALICE}\n`);
  assertEquals(await site.text("/b.cgi"), `${BOB} ${BOB}\n`);
  assertEquals(await site.text("/plain/c.cgi"), "65534 65534\n");
  assertEquals(await site.text("/fixed/d.cgi"), `${ALICE} ${BOB}\n`);
  assertMatch(fs.readFileSync(`/proc/${site.process.pid}/status`, "utf8"), /^Uid:(\t65534){4}$/m);
});

test("a run-as script gets its body, variables, directory, limits and log, but no helper state", async () => {
  await using site = await startOwnedSite({
    files: {
      "echo.cgi": printing("cat"),
      "in/show.cgi": printing(
        `echo "$0" "$PWD" $COLOUR $HTTP_X_A $(umask) $(ulimit -Ht) $(env | grep -c TAVI) $(ls /proc/self/fd)
        echo trouble > /dev/stderr; exit 3`,
      ),
      "signals.cgi": printing("exec grep SigIgn /proc/self/status"),
      "broken.cgi": withMode(0o755, "#!/no/such/program\n"),
    },
    config: `${BY_OWNER}\nsetenv = "COLOUR=grün"\nlocation "/in/**" {\n script-umask = "027"\n script-cpu = 9\n}`,
  });
  const body = pattern(1 << 20);
  assert(body.equals((await site.request("POST", "/echo.cgi", {}, body)).bytes));
  assertEquals(
    await site.text("/in/show.cgi", { "X-A": "b" }),
    `${site.path("in/show.cgi")} ${site.path("in")} grün b 0027 9 0 0 1 2 3\n`,
  );
  await site.logs(/trouble/);
  await site.logs(/exit status 3/);
  assertMatch(await site.text("/signals.cgi"), /0{7}\n/);
  assertEquals(await site.status("/broken.cgi"), 502);
  await site.logs(/#! line is missing/);
});

testWithLibc(["root", "php-cgi"], "PHP runs as the file's owner", async () => {
  await using site = await startOwnedSite({
    files: { "a.php": withMode(0o600, `<?php echo trim(shell_exec("id -u")), " ", basename(__FILE__);`) },
    config: `${BY_OWNER}\nphp = true`,
  });
  assertEquals(await site.text("/a.php"), `${ALICE} a.php`);
});

test("a file that fails a check is refused, with the reason in the log", async () => {
  const reasons = {
    "world.cgi": /world.cgi is writable by everyone/,
    "group.cgi": /group.cgi is writable by its group/,
    "setuid.cgi": /setuid.cgi is setuid/,
    "root.cgi": /user 0 is below run-as-min-uid/,
    "open/a.cgi": /open is writable by everyone/,
    "bobs/a.cgi": /bobs belongs to user 61002/,
    "fixed/bob.cgi": /bob.cgi belongs to user 61002/,
    "out.cgi": /www2\/a.cgi is outside run-as-prefix/,
  };
  await using site = await startOwnedSite({
    files: {
      "world.cgi": whoWith(0o757),
      "group.cgi": whoWith(0o775),
      "setuid.cgi": whoWith(0o4755),
      "root.cgi": who,
      "open/": { mode: 0o1777 },
      "open/a.cgi": who,
      "bobs/": "",
      "bobs/a.cgi": who,
      "fixed/bob.cgi": who,
      "../www2/a.cgi": who,
    },
    owners: { "root.cgi": [0, 0], "open/": [0, 0], "bobs/": [BOB, BOB], "fixed/bob.cgi": [BOB, ALICE] },
    config: `${BY_OWNER}\nscript-alias = "/out.cgi=www2/a.cgi"\nlocation "/fixed/**" { run-as = "${ALICE}" }`,
    args: ["-l", "info"],
  });
  for (const [name, reason] of Object.entries(reasons)) {
    assertEquals(await site.status(`/${name}`), 403, name);
    await site.logs(reason);
  }
});

test("run-as-shared allows files that the user's group owns, and no others", async () => {
  await using site = await startOwnedSite({
    files: {
      "team.cgi": whoWith(0o775),
      "other.cgi": whoWith(0o775),
      "all.cgi": whoWith(0o777),
      "to.cgi": link("team.cgi"),
    },
    owners: { "team.cgi": [BOB, ALICE], "other.cgi": [ALICE, BOB] },
    config: `run-as = "${ALICE}"\nrun-as-shared = true`,
  });
  assertEquals(await site.text("/team.cgi"), `${ALICE} ${ALICE}\n`);
  await site.expect({ "/other.cgi": 403, "/all.cgi": 403, "/to.cgi": 200 });
});

/** Each script reports its ID once it is ready for TERM, and then waits. */
const WAITERS = {
  "polite.cgi": printing(`trap 'echo got TERM >&2; exit' TERM; echo "id $$;" >&2; while :; do sleep 1 & wait; done`),
  "stubborn.cgi": printing(`trap '' TERM; sleep 600 & echo "id $!;" >&2; wait`),
};

async function startWaiter(site, name) {
  const client = await site.connect();
  await client.send(`GET /${name} HTTP/1.1\r\nHost: a\r\n\r\n`);
  const [, pid] = await site.logs(new RegExp(`${name}: id (\\d+);`));
  return { pid, [Symbol.dispose]: () => client[Symbol.dispose]() };
}

test("at shutdown scripts get TERM, then KILL, and the helper exits", async () => {
  await using site = await startOwnedSite({ files: WAITERS, config: BY_OWNER });
  const { monitor, helper } = helperOf(site.process.pid);
  using polite = await startWaiter(site, "polite.cgi");
  using stubborn = await startWaiter(site, "stubborn.cgi");
  assertEquals(await site.process.stop(), 0);
  assertMatch(site.process.stderr, /got TERM/);
  assert(!isRunning(helper) && !isRunning(monitor));
  await eventually(() => !isRunning(polite.pid) && !isRunning(stubborn.pid));
});

test("the helper and its scripts end when the server is killed", async () => {
  const site = await startOwnedSite({ files: WAITERS, config: BY_OWNER });
  const { monitor, helper } = helperOf(site.process.pid);
  using stubborn = await startWaiter(site, "stubborn.cgi");
  await site.process.stop("SIGKILL");
  await site[Symbol.asyncDispose]().catch(() => "it has no clean exit to show");
  await eventually(() => !isRunning(monitor) && !isRunning(helper) && !isRunning(stubborn.pid));
});

test("scripts leak nothing in the helper, and none runs without the helper and its monitor", async () => {
  await using site = await startOwnedSite({ files: { "a.cgi": who, "b.cgi": whoWith(0o777) }, config: BY_OWNER });
  const { monitor, helper } = helperOf(site.process.pid);
  const descriptors = () => fs.readdirSync(`/proc/${helper}/fd`).length;
  const before = descriptors();
  await Promise.all([1, 2, 3].map(() => site.expect({ "/a.cgi": 200, "/b.cgi": 403 })));
  await eventually(() => descriptors() <= before && childrenOf(helper).length === 0);
  Deno.kill(monitor, "SIGKILL");
  assertEquals(await site.status("/a.cgi"), 200);
  Deno.kill(helper, "SIGKILL");
  await site.logs(/the helper for run-as has ended/);
  assertEquals(await site.status("/a.cgi"), 502);
});

test("a killed helper is restarted, and all its scripts are stopped", async () => {
  await using site = await startOwnedSite({ files: { ...WAITERS, "a.cgi": who }, config: BY_OWNER });
  using stubborn = await startWaiter(site, "stubborn.cgi");
  for (let kills = 1; kills <= 3; kills++) {
    Deno.kill(helperOf(site.process.pid).helper, "SIGKILL");
    await eventually(() =>
      site.process.stderr.match(/helper was killed by a signal; next start in/g)?.length === kills
    );
    assertEquals(await site.text("/a.cgi"), `${ALICE} ${ALICE}\n`);
  }
  await eventually(() => !isRunning(stubborn.pid) && childrenOf(helperOf(site.process.pid).monitor).length === 1);
  assertMatch(fs.readFileSync(`/proc/${site.process.pid}/status`, "utf8"), /Uid:(\t65534){4}/);
});

test("a reload cannot change what the helper allows", async () => {
  await using site = await startOwnedSite({ files: { "a.cgi": who }, config: BY_OWNER });
  const reloadWith = (text) => site.write({ "../tavi.conf": `run-as-prefix = "www"\n${text}` }).then(site.reload);
  assertMatch(await reloadWith(`run-as = "${BOB}"`), /old settings stay.*only at a restart/);
  assertMatch(await reloadWith(`${BY_OWNER}\nsetenv = "A=b"`), /old settings stay.*only at a restart/);
  assertMatch(await reloadWith(`${BY_OWNER}\nrun-as-min-uid = 1\nlisting = false`), /reloaded/);
  await site.logs(/run-as-min-uid changes only at a restart/);
  assertEquals(await site.text("/a.cgi"), `${ALICE} ${ALICE}\n`);
});

const ON_LOOPBACK = ["-f", "none", "-p", "0", "--hostname", "127.0.0.1"];

test("a run-as setting that cannot be applied is refused at startup", async () => {
  using directory = temporaryDirectory();
  const sound = ["--run-as", "owner", "--run-as-prefix", directory.path];
  for (
    const [args, message] of [
      [["--run-as", "owner"], /needs run-as-prefix/],
      [["--run-as-shared"], /no effect without run-as/],
      [[...sound, "--run-as", "root"], /below run-as-min-uid/],
      [[...sound, "--run-as", `${ALICE}:root`], /below run-as-min-gid/],
      [[...sound, "--run-as", "no-such-user"], /there is no user/],
      [[...sound, "--chroot"], /does not go with chroot/],
      [[...sound, "--sandbox"], /does not go with sandbox/],
      [[...sound, "--ssi-exec"], /ssi-exec does not go with run-as/],
      [[...sound, "-u", "root"], /give up root/],
    ]
  ) {
    const { status, stderr } = await tavi([...ON_LOOPBACK, ...args, directory.path]);
    assertMatch(stderr, message);
    assert(status > 0);
  }
});

// When run from source, another user might not be able to read the runtime's cache.
testWith([onlyOn("executable"), "root", "setpriv"], "run-as is refused at startup without root", async () => {
  using directory = temporaryDirectory();
  const sound = ["--run-as", "owner", "--run-as-prefix", directory.path];
  const asAlice = ["setpriv", `--reuid=${ALICE}`, `--regid=${ALICE}`, "--clear-groups", ...COMMAND];
  const { stderr } = await execute([...asAlice, ...ON_LOOPBACK, ...sound], { cwd: directory.path });
  assertMatch(stderr, /started as root/);
});

testWith([onlyOn("node")], "run-as is refused at startup on Node", async () => {
  assertMatch((await tavi([...ON_LOOPBACK, "--run-as", "owner"])).stderr, /needs Linux, and Deno or Bun/);
});
