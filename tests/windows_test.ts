// targets: windows-x64

/** The Windows build in Wine, whose drive Z: is the host's `/`. Run by `deno task test --on windows-x64`. */

import { spawnSync } from "node:child_process";
import fs from "node:fs";
import { basename } from "node:path";
import { assert, assertEquals, assertMatch } from "@std/assert";
import { Client } from "./harness/client.ts";
import { pattern, temporaryDirectory } from "./harness/files.ts";
import { basic, passwordLine } from "./harness/passwords.ts";
import { COMMAND, Process, tavi } from "./harness/tavi.ts";
import { eventually } from "./harness/waiting.ts";

const large = pattern(3_000_000);
const CONFIG = String.raw`
directory = 'WWW\.'
hide = /notes.txt
write-access = "allow from 127.0.0.1"
alias = '/icons=icons'
access-log = 'www\requests'
pid-file = pid
cgi-head = false
cgi-timeout = 2
location "/private/**" { password-file = 'www\USERS' }
`;

Deno.test("on Windows", async (test) => {
  using top = temporaryDirectory({
    "tavi.conf": CONFIG,
    "secret": "SECRET",
    "icons/a": "icon",
    "www/a.txt": "alpha",
    "www/large": large,
    "www/notes.txt": "SECRET",
    "www/users": passwordLine("ann", "a"),
    "www/private/x": "for ann",
    "www/Long Directory/é.txt": "accent",
    "www/a.cgi": "#!/bin/sh\nSECRET",
    "www/cgi-bin/": "",
  });
  const words = ["-f", `z:${top.path.replaceAll("/", "\\")}\\tavi.conf`, "-p", "0", "--hostname", "127.0.0.1"];
  await using server = new Process([...COMMAND, ...words], { cwd: top.path });
  const [, port] = await server.prints(/:\/\/\S+:(\d+)\//);
  async function request(path, method = "GET", headers = {}, body = undefined) {
    using client = await Client.connect({ port: Number(port) });
    return await client.request(method, path, headers, body);
  }
  async function allGet(status, paths, ...rest) {
    for (const path of paths) assertEquals((await request(path, ...rest)).status, status, path);
  }

  await test.step("files, listings and aliases are served", async () => {
    await allGet(200, ["/a.txt", "/Long%20Directory/%C3%A9.txt", "/icons/a"]);
    assert(large.equals((await request("/large")).bytes));
    assertMatch((await request("/Long%20Directory/")).text, /é\.txt/);
  });
  await test.step("no other spelling of a name bypasses a rule", async () => {
    await allGet(401, ["/private/x"]);
    await allGet(200, ["/private/x"], "GET", basic("ann", "a"));
    await allGet(404, ["/PRIVATE/x", "/private./x", "/private%20/x", "/private%5Cx", "/private::$INDEX_ALLOCATION/x"]);
    await allGet(404, [
      "/notes.txt",
      "/NOTES.TXT",
      "/notes.txt.",
      "/notes.txt::$DATA",
      "/users",
      "/requests",
      "/USERS",
      "/A.CGI",
    ]);
  });
  await test.step("paths with backslashes, drives or devices are refused", async () => {
    await allGet(404, ["/x%5C..%5C..%5Csecret", "/C:/windows/win.ini", "/nul", "/CON.txt", "/%ff"]);
  });
  await test.step("uploads work, but not to names that Windows would reinterpret", async () => {
    await allGet(201, ["/new/"], "MKCOL");
    await allGet(201, ["/new/b.txt"], "PUT", {}, "beta");
    assertEquals(fs.readFileSync(`${top.path}/www/new/b.txt`, "utf8"), "beta");
    await allGet(403, ["/A.TXT", "/b.txt.", "/a.txt:stream", "/nul", "/x%5C..%5C..%5Cout"], "PUT", {}, "x");
    await allGet(204, ["/new/"], "DELETE");
  });
  await test.step("a program runs, and the source of a #! script is not sent", async () => {
    const system = `${Deno.env.get("WINEPREFIX")}/drive_c/windows/system32`;
    fs.copyFileSync(`${system}/cmd.exe`, `${top.path}/www/cgi-bin/shell.exe`);
    const commands = "echo %SCRIPT_FILENAME% & exit\r\n";
    const { text } = await request("/cgi-bin/shell.exe", "POST", {}, commands);
    assertMatch(text, /Z:\\.*\\www\\cgi-bin\\shell\.exe/);
    await allGet(502, ["/a.cgi"]);
  });
  await test.step("a silent program is stopped", async () => {
    const running = () => spawnSync("pgrep", ["-f", `${basename(top.path)}.*shell.exe`]).status === 0;
    using client = await Client.connect({ port: Number(port) });
    await client.send("POST /cgi-bin/shell.exe HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\n");
    await eventually(running);
    await eventually(() => !running());
  });
  await test.step("--htpasswd adds a user, who can log in at once", async () => {
    const { status, stderr } = await tavi(["--htpasswd", "www\\users", "bob"], { cwd: top.path, input: "b\n" });
    assertEquals(status, 0, stderr);
    await allGet(200, ["/private/x"], "GET", basic("bob", "b"));
  });
  await test.step("unsupported features are refused", async () => {
    for (const flag of ["--ssi-exec", "--sandbox", "--chroot", "--syslog"]) {
      const { stderr } = await tavi(["--check", "-f", "none", "--ssi", flag], { cwd: top.path });
      assertMatch(stderr, /needs Linux|cannot work: Windows/);
    }
  });
  assertEquals(server.stderr.match(/.*unexpected.*/), null);
});
