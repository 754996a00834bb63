// targets: deno executable node

import fs from "node:fs";
import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { KEYS } from "../../lib/settings/mod.ts";
import { nameOf } from "../../lib/config/table.ts";
import { temporaryDirectory } from "../harness/files.ts";
import { tavi } from "../harness/tavi.ts";

Deno.test("--help fits one screen, and --help-all has every setting", async () => {
  const lines = (await tavi(["-h"])).stdout.trimEnd().split("\n");
  assert(lines.length <= 24 && lines.every((line) => line.length <= 80), lines.join("\n"));
  const all = (await tavi(["--help-all"])).stdout;
  for (const key of KEYS) assertMatch(all, new RegExp(`--(\\[no-\\])?${nameOf(key)}\\s`));
  assertMatch((await tavi(["-V"])).stdout, /^tavi \d+\.\d+\.\d+ \(\w+ [\d.]+\)\n$/);
});

Deno.test("flags override the config file, and --print-config prints an equivalent file", async () => {
  using directory = temporaryDirectory({
    "a.conf": 'port = 1\nspa = true\ncors = true\nheader = "A: \\"b\\\\"',
    "w w/": "",
  });
  const cwd = directory.path;
  const printed =
    (await tavi(["--print-config", "-nfa.conf", "-p2", "--no-spa", "--max-age=1m", "w w", "::1"], { cwd })).stdout;
  for (const line of ["port = 2  # -p", "spa = false", "cors = true  # a.conf:3", "max-age = 60", `"${cwd}/w w"`]) {
    assertStringIncludes(printed, line);
  }
  fs.writeFileSync(`${cwd}/b.conf`, printed);
  const again = await tavi(["--print-config", "-f", "b.conf"], { cwd });
  const withoutOrigins = (text) => text.replace(/ {2}# .*/g, "");
  assertEquals([withoutOrigins(again.stdout), again.stderr], [withoutOrigins(printed), ""]);
  assertEquals((await tavi(["--check", "-f", "b.conf"], { cwd })).stdout, `${cwd}/b.conf: ok\n`);
});

Deno.test("started in /, as by an init script, the server does not serve / by default", async () => {
  assertStringIncludes((await tavi(["--check", "-f", "none"], { cwd: "/" })).stderr, "name the directory to serve");
});

Deno.test("a usage error prints one line and exits with status 2", async () => {
  using directory = temporaryDirectory({
    "bad.conf": "\nprot = 80",
    "bad.types": "html text/html",
    "admin/": "",
    "name.conf": 'location "/admin" { access = "deny from all" }',
    "port.conf": 'host "a.org:80" {}',
  });
  for (
    const [args, message] of [
      [["--clean-url"], 'unknown option "--clean-url"; did you mean "--clean-urls"?'],
      [["-cors"], 'did you mean "--cors"?'],
      [["-p"], "-p needs PORT"],
      [["-p", "http"], '-p takes a whole number from 0 to 65535, not "http"'],
      [["--header", "A: b\r\nC: d"], "Name: value"],
      [["a", "b", "c"], 'unexpected argument "c"'],
      [["-f", "bad.conf"], 'bad.conf:2: unknown setting "prot"; did you mean "port"?'],
      [["-f", "none.conf"], "none.conf: no such file or directory"],
      [["--mime-types", "bad.types"], "bad.types:1: expected a media type"],
      [["nowhere"], "nowhere: no such file or directory"],
      [["bad.conf"], "bad.conf: not a directory"],
      [["-f", "name.conf"], 'name.conf:1: "/admin" guards only that name'],
      [["-f", "port.conf"], "port.conf:1: expected host names without port"],
      [["--temp-directory", "nowhere"], "nowhere: no such file or directory"],
      [["-nor"], "add --as thttpd"],
      [["-document_rot", "x"], 'did you mean "-document_root"?'],
      [["--as", "apache"], "--as takes one of"],
      [["-acl", "+10.1"], "expected a network"],
      [["--password-file", "none"], "none: no such file or directory"],
      [["--require-group", "staff"], "needs a group-file"],
      [["--access", "allow everyone"], 'expected "allow from ADDRESS"'],
      [["--interpreter", "**.x=no-such-program"], "cannot find the program"],
      [["--alias", "/a=nowhere"], "nowhere: no such file or directory"],
      [["--default-host", "a.org"], "no host section"],
      [["-t", "bad.conf"], "bad.conf:2: expected a pattern"],
      [["-u", "no-such-user"], 'there is no user "no-such-user"'],
      [["--access-log", "nowhere/log"], "nowhere: no such file or directory"],
    ]
  ) {
    const { status, stdout, stderr } = await tavi(["--check", "-f", "none", ...args], { cwd: directory.path });
    assertEquals([status, stdout, stderr.split("\n").length], [2, "", 2], stderr);
    assertStringIncludes(stderr, message);
  }
});
