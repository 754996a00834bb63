// targets: deno executable node emulated

/** The executable alone with its libraries, on a read-only disk that has no /tmp, /etc, /dev or home. */

import { execFileSync, spawnSync } from "node:child_process";
import fs from "node:fs";
import { assert, assertEquals, assertMatch } from "@std/assert";
import { Client } from "./harness/client.ts";
import { installInto, link, pattern, script, temporaryDirectory } from "./harness/files.ts";
import { onlyOn, testWith } from "./harness/needs.ts";
import { COMMAND, Process, TARGET } from "./harness/tavi.ts";

const LIBRARIES = JSON.parse(Deno.env.get("TAVI_LIBRARIES") ?? "null");
const AS_NOBODY = /Uid:(\t65534){4}\nGid:(\t65534){4}\n.*\nGroups:\t65534 ?\n/;
const READ_ONLY = 'mount --bind -o ro "$0" "$0" && ! touch "$0/new" 2>/dev/null && exec chroot "$0" "$@"';
const [emulator, executable] = TARGET === "emulated" ? COMMAND : [undefined, COMMAND[0]];
const large = pattern(4 * 1024 * 1024);

function install(root) {
  if (LIBRARIES) execFileSync("cp", ["--parents", "-L", executable, ...LIBRARIES, root]);
  else installInto(root, executable);
  if (!emulator) return;
  if (spawnSync("ldd", [emulator]).stdout.includes("/")) installInto(root, emulator);
  else execFileSync("cp", ["--parents", "-L", emulator, root]);
}

testWith(
  [onlyOn("executable", "emulated"), "root", "unshare", "chroot"],
  "the executable serves from a bare, read-only root",
  async (test) => {
    using root = temporaryDirectory({
      "secret": "SECRET",
      "www/a.txt": "alpha ".repeat(100),
      "www/large": large,
      "www/in": link("/www/a.txt"),
      "www/out": link("../secret"),
      "www/a.cgi": script('echo X: y; echo; read -r body; echo "$PWD $body"'),
    });
    install(root.path);
    const words = [
      ...emulator ? [emulator] : [],
      executable,
      "-f",
      "none",
      "-p",
      "0",
      "--grace-time",
      "0",
      "/www",
      "127.0.0.1",
    ];
    await using server = new Process(["unshare", "--mount", "sh", "-c", READ_ONLY, root.path, ...words]);
    const [, port] = await server.prints(/:\/\/\S+:(\d+)\//);
    const about = (file) => fs.readFileSync(`/proc/${server.pid}/${file}`, "utf8");
    async function request(path, method = "GET", headers = {}, body = undefined) {
      using client = await Client.connect({ port: Number(port) });
      return await client.request(method, path, headers, body);
    }

    await test.step("files, listings and compression", async () => {
      assertEquals((await request("/a.txt")).text, "alpha ".repeat(100));
      assertMatch((await request("/")).text, /a\.txt/);
      assert((await request("/a.txt", "GET", { "Accept-Encoding": "br" })).bytes.length < 100);
    });
    await test.step("a large file, by sendfile", async () => {
      // The kernel counts the bytes that sendfile writes, but not those that send writes.
      const written = () => Number(/^wchar: (\d+)/m.exec(about("io"))[1]);
      const before = written();
      assert(large.equals((await request("/large")).bytes));
      assert(written() - before > large.length / 2, `${written() - before} bytes`);
    });
    await test.step("a link is followed only inside the root", async () => {
      assertEquals([(await request("/in")).status, (await request("/out")).status], [200, 403]);
    });
    await test.step("every thread has dropped root privileges", () => {
      const others = fs.readdirSync(`/proc/${server.pid}/task`).filter((thread) =>
        !AS_NOBODY.test(about(`task/${thread}/status`))
      );
      assertMatch(about("status"), AS_NOBODY);
      // qemu has its own thread, which the program cannot control.
      assertEquals(others.length, emulator ? 1 : 0);
    });
    await test.step("a script runs, once there is a shell", async () => {
      installInto(root.path, "/bin/sh");
      assertEquals((await request("/a.cgi", "POST", {}, "beta\n")).text, "/www beta\n");
    });
    assertEquals([await server.stop(), server.stderr.match(/.*unexpected.*/)], [0, null]);
  },
);
