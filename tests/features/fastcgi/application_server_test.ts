// targets: deno executable node

import { createHash } from "node:crypto";
import fs from "node:fs";
import { assert, assertEquals, assertMatch, assertRejects } from "@std/assert";
import { startBackend } from "../../harness/backend.ts";
import { pattern, script, temporaryDirectory } from "../../harness/files.ts";
import { testWith } from "../../harness/needs.ts";
import { listening, PHP_FPM, phpFpm } from "../../harness/php.ts";
import { freePort } from "../../harness/ports.ts";
import { startSite } from "../../harness/site.ts";
import { execute } from "../../harness/tavi.ts";
import { eventually } from "../../harness/waiting.ts";

const sameUser = ["-u", String(Deno.uid())];

const files = {
  "index.php":
    `<?php error_log("a note"); echo $_SERVER["REMOTE_ADDR"], $_SERVER["PATH_INFO"] ?? "", " ", md5(file_get_contents("php://input"));`,
  "big.php": `<?php header("Status: 201"); echo str_repeat("x", 1000000), strlen($_SERVER["HTTP_X"]);`,
  "die.php": `<?php echo str_repeat("x", 100000); flush(); exec("kill -9 " . getmypid());`,
  "upload.jpg": `<?php echo "ran";`,
};
const EMPTY = "d41d8cd98f00b204e9800998ecf8427e";

testWith(
  [PHP_FPM],
  "php-fpm runs scripts over a Unix socket, with more clients than workers, and never an upload",
  async () => {
    using directory = temporaryDirectory();
    const path = `${directory.path}/fpm.sock`;
    await using _ = await phpFpm(directory.path, { path });
    await using site = await startSite({
      files,
      args: sameUser,
      config: `fastcgi "**.php" { backend = "unix:${path}" }`,
    });
    const texts = await Promise.all(Array.from({ length: 60 }, (_, n) => site.text(`/index.php/${n}`)));
    assertEquals(texts, texts.map((_, n) => `127.0.0.1/${n} ${EMPTY}`));
    const body = pattern(700_000);
    assertEquals(
      (await site.request("POST", "/", { "Content-Type": "a/b" }, body)).text,
      `127.0.0.1 ${createHash("md5").update(body).digest("hex")}`,
    );
    const big = await site.get("/big.php", { X: "x".repeat(20_000) });
    assertEquals([big.status, big.text.length, big.text.slice(-6)], [201, 1_000_005, "x20000"]);
    await site.expect({ "/upload.jpg/x.php": 404, "/upload.jpg%00.php": 400, "/none.php": 404 });
    await assertRejects(() => site.get("/die.php"));
    assertEquals((await site.request("HEAD", "/")).status, 200);
    await site.logs(/PHP message: a note/);
  },
);

testWith([PHP_FPM], "when one php-fpm stops, the other takes over", async () => {
  using directory = temporaryDirectory({ "1/": "", "2/": "" });
  const ports = [freePort(), freePort()];
  await using first = await phpFpm(`${directory.path}/1`, { port: ports[0] });
  await using second = await phpFpm(`${directory.path}/2`, { port: ports[1] });
  await using site = await startSite({
    files,
    config: `fastcgi "**.php" { backend = { ${ports.map((port) => `127.0.0.1:${port}`)} } }`,
  });
  for (const [status, stopAfter] of [[200, first], [200, second], [502]]) {
    for (const method of ["GET", "GET", "POST", "POST"]) assertEquals((await site.request(method, "/")).status, status);
    await stopAfter?.[Symbol.asyncDispose]();
  }
});

testWith(["fcgiwrap"], "fcgiwrap runs CGI scripts", async () => {
  const port = freePort();
  await using _ = await listening(["/usr/sbin/fcgiwrap", "-s", `tcp:127.0.0.1:${port}`], { port });
  const files = { "bin/a": script('echo Content-Type: text/plain; echo; printf %s "$PATH_INFO$(cat)"') };
  await using site = await startSite({ files, config: `fastcgi "/bin/*" { backend = 127.0.0.1:${port} }` });
  const replies = await Promise.all([..."abcdefgh"].map((letter) => site.request("POST", "/bin/a/x", {}, letter)));
  assertEquals(replies.map(({ text }) => text).join(""), "/xa/xb/xc/xd/xe/xf/xg/xh");
  assertEquals([await site.text("/bin/a/1"), await site.text("/bin/a/2")], ["/1", "/2"]);
});

const record = (type, content) => String.fromCharCode(1, type, 0, 1, 0, content.length, 3, 0) + content + "pad";

Deno.test("each FastCGI request has its own connection, and records may be split anywhere", async () => {
  const flags = [];
  using backend = await startBackend(async (peer) => {
    for (;;) {
      const parameters = await peer.until("\x01\x05\0\x01\0\0\0\0");
      flags.push(parameters.charCodeAt(10));
      const name = /SCRIPT_NAME([\w/]*)/.exec(parameters)[1] + "|" + /PATH_INFO([\w/]*)/.exec(parameters)[1];
      for (
        const byte of record(6, "A: b\r") + record(7, "") + record(6, `\n\r\n${name}`) + record(6, "") +
          record(3, "\0".repeat(8))
      ) await peer.send(byte);
    }
  });
  await using site = await startSite({
    config: `fastcgi "/app/**" { backend = 127.0.0.1:${backend.port}  application = true }`,
  });
  assertEquals([await site.text("/app/a/b"), await site.text("/app/"), backend.sockets.length], [
    "/app|/a/b",
    "/app|/",
    2,
  ]);
  assertEquals(flags, [0, 0]);
});

testWith([PHP_FPM], "after fastcgi_finish_request, a script continues and its output is discarded", async () => {
  using directory = temporaryDirectory();
  const port = freePort();
  await using _ = await phpFpm(directory.path, { port });
  await using site = await startSite({
    files: {
      ...files,
      "early.php": `<?php ignore_user_abort(true); echo "early"; fastcgi_finish_request();
        for ($n = 0; $n < 6000 && !file_exists("${directory.path}/go"); $n++) usleep(10000);
        echo "X: y\r\n\r\n", str_repeat("late", 7000); touch("${directory.path}/done");`,
    },
    config: `fastcgi "**.php" { backend = 127.0.0.1:${port} }`,
  });
  assertEquals(await site.text("/early.php"), "early");
  assertEquals(await site.text("/"), `127.0.0.1 ${EMPTY}`);
  fs.writeFileSync(`${directory.path}/go`, "");
  await eventually(() => fs.existsSync(`${directory.path}/done`));
  for (let n = 0; n < 4; n++) assertEquals(await site.text("/"), `127.0.0.1 ${EMPTY}`);
});

testWith([PHP_FPM], "no POST fails when php-fpm replaces its workers", async () => {
  using directory = temporaryDirectory();
  const port = freePort();
  await using _ = await phpFpm(directory.path, { port }, "pm.max_requests = 3");
  // The pause widens the gap between a worker's last response and its exit.
  const files = { "index.php": "<?php fastcgi_finish_request(); usleep(20000);" };
  await using site = await startSite({ files, config: `fastcgi "**.php" { backend = 127.0.0.1:${port} }` });
  for (let n = 0; n < 20; n++) {
    assertEquals((await site.request(n % 4 < 2 ? "GET" : "POST", "/")).status, 200);
  }
});

Deno.test("a backend that is silent, or speaks another protocol, is named in the log", async () => {
  using backend = await startBackend(async (peer, count) =>
    void (count === 1 && await peer.send("HTTP/1.1 400 Bad Request\r\n\r\n"))
  );
  await using site = await startSite({
    files,
    config: `fastcgi "**.php" { backend = 127.0.0.1:${backend.port}  timeout = 1 }`,
  });
  assertEquals([await site.status("/"), await site.status("/")], [502, 504]);
  await site.logs(/does not speak FastCGI[^]*was silent for too long/);
});

testWith(["fossil"], "fossil is browsed and cloned through SCGI", async () => {
  using directory = temporaryDirectory();
  const [port, options] = [freePort(), {
    cwd: directory.path,
    env: { PATH: Deno.env.get("PATH"), HOME: directory.path, USER: "test" },
  }];
  await execute(["fossil", "init", "a.fossil"], options);
  await using _ = await listening(
    ["fossil", "server", "--scgi", "--nojail", "--localhost", "--port", String(port), "a.fossil"],
    { port },
    options,
  );
  await using site = await startSite({ config: `scgi "/code|/code/**" { backend = 127.0.0.1:${port} }` });
  assertMatch(await site.text("/code/timeline"), /href=["']\/code\/[^]*initial empty check-in/);
  const { status, stdout, stderr } = await execute(["fossil", "clone", `${site.url}/code`, "b.fossil"], options);
  assert(status === 0 && fs.existsSync(`${directory.path}/b.fossil`), stdout + stderr);
});
