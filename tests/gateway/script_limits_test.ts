// targets: deno executable node

import { assertEquals, assertMatch } from "@std/assert";
import { script, temporaryDirectory } from "../harness/files.ts";
import { testWithLibc } from "../harness/needs.ts";
import { printing } from "../harness/owners.ts";
import { startSite } from "../harness/site.ts";
import { tavi } from "../harness/tavi.ts";

Deno.test("scripts get the umask, niceness and limits of their location", async () => {
  const show = printing(`echo $(umask) $(nice) $(ulimit -Ht) $(ulimit -Hv) "$QUERY_STRING"`);
  await using site = await startSite({
    files: { "free.cgi": show, "held/a 'b.cgi": show },
    config: `location "/held/**" {\n script-umask = "077"\n script-nice = 19\n script-cpu = 7\n script-memory = 64M\n}`,
  });
  assertEquals(await site.text("/held/a%20'b.cgi?$(id)"), "0077 19 7 65536 $(id)\n");
  assertMatch(await site.text("/free.cgi"), /^0022 -?\d+ unlimited unlimited \n/);
});

Deno.test("a script that exceeds its CPU time limit is killed", async () => {
  await using site = await startSite({
    files: { "a.cgi": script("while :; do :; done") },
    args: ["--script-cpu", "1"],
  });
  assertEquals(await site.status("/a.cgi"), 502);
});

testWithLibc(["root"], "script limits are refused at startup in a chroot that has no shell", async () => {
  using directory = temporaryDirectory();
  const { stderr } = await tavi(["-f", "none", "-p", "0", "-r", "--script-cpu", "1", directory.path, "127.0.0.1"]);
  assertMatch(stderr, /script-cpu needs the program \/bin\/sh/);
});
