// targets: deno executable

import fs from "node:fs";
import { assert, assertEquals, assertMatch, assertStringIncludes } from "@std/assert";
import { Client } from "../harness/client.ts";
import { link, script, temporaryDirectory, withMode } from "../harness/files.ts";
import { onlyOn, testWith } from "../harness/needs.ts";
import { basic, passwordLine } from "../harness/passwords.ts";
import { freePort } from "../harness/ports.ts";
import { startSite } from "../harness/site.ts";
import { COMMAND, execute, Process, tavi } from "../harness/tavi.ts";

const says = (text) => script(`echo X: y; echo; printf %s "${text}"`);

async function get(port, path, headers, options) {
  using client = await Client.connect({ port, ...options });
  return await client.request("GET", path, headers);
}

Deno.test("merecat's servers, locations and redirects work from one process", async () => {
  const second = freePort();
  await using site = await startSite({
    files: { "le/.well-known/acme-challenge/t": "token", "pictures/a.png": "png", "icon": "icon", "secret": "x" },
    args: ["-nS"],
    config: `list-dotfiles = false
      server default {
        redirect "/**" { code = 307  location = "https://$host:8443$request_uri$args" }
        location "/.well-known/acme-challenge/**" { path = "le/.well-known/acme-challenge/" }
        location "/img/*.png" { path = "pictures" }
        location "/favicon.ico" { path = "icon" }
        location "/x*" { path = "pictures/" }
      }
      server second { port = ${second} }`,
  });
  const { status, headers } = await site.get("/a%20b?c", { Host: "example.org:80" });
  assertEquals([status, headers.get("location")], [307, "https://example.org:8443/a%20b?c"]);
  assertEquals(
    await Promise.all(["/.well-known/acme-challenge/t", "/img/a.png", "/favicon.ico"].map((path) => site.text(path))),
    ["token", "png", "icon"],
  );
  await site.expect({ "/x..": 404, "/.well-known/acme-challenge/.x": 404 });
  assertEquals((await get(second, "/secret")).text, "x");
});

Deno.test("a mongoose.conf is recognised, and its options keep their meaning", async () => {
  const [first, second] = [freePort(), freePort()];
  using directory = temporaryDirectory({
    "www/a.x": "a",
    "www/secret.txt.old": "x",
    "www/dir/secret.txt": "x",
    "www/run/a": says("ran"),
    "www/b.cgi": says("no"),
    "joe/a": "joe",
    "other/a": "other",
    "run/doc": says("doc $REQUEST_URI"),
  });
  fs.writeFileSync(
    `${directory.path}/site.conf`,
    `# as saved on Windows\r
    document_root www\r
    listening_port 127.0.0.1:${first},127.0.0.1:${second}\r
    access_control_list +127/8,-127.0.0.2\r
    cgi_pattern ${directory.path}/www/run/|/doc$\r
    extra_headers X-A: b c\r
    extra_mime_types .x=a/b,.y=c/d\r
    hide_files_patterns secret.txt\r
    hexdump_file dump\r
    url_rewrites /~joe/=joe/,**.doc$=run/doc,404=/a.x,@other.org=other,%${second}=https://example.org\r\n`,
  );
  await using server = new Process([...COMMAND, "-f", "site.conf"], { cwd: directory.path });
  await server.prints(/serves/);
  const texts = ["/run/a", "/~joe/a", "/dir/b.doc"].map(async (path) => (await get(first, path)).text);
  assertEquals(await Promise.all(texts), ["ran", "joe", "doc /dir/b.doc"]);
  const { headers } = await get(first, "/a.x");
  assertEquals(
    [headers.get("content-type"), headers.get("x-a"), (await get(first, "/a", { Host: "other.org" })).text],
    ["a/b", "b c", "other"],
  );
  for (const path of ["/secret.txt.old", "/dir/secret.txt"]) {
    assertEquals(
      (await get(first, `${path}?a=b&c`)).headers.get("location"),
      `/a.x?code=404&orig_uri=${path}&query_string=a%3Db%26c`,
    );
  }
  assertEquals([
    (await get(first, "/b.cgi")).status,
    (await get(first, "/a.x", {}, { localAddress: "127.0.0.2" })).status,
  ], [403, 403]);
  assertEquals((await get(second, "/a?b")).headers.get("location"), "https://example.org/a?b");
  await server.stop();
  assertMatch(
    fs.readFileSync(`${directory.path}/dump`, "utf8"),
    /bytes from 127.0.0.1 port \d+\n0000 {2}47 45 54 20 .* GET \/[^]*bytes to 127/,
  );
});

Deno.test("shttpd's flags work without --as", async () => {
  await using site = await startSite({
    files: {
      "a.x": "echo X: y; echo; echo $A$B",
      "ctl/a": "a",
      "../tmp/a": "tmp",
      "../users": passwordLine("ann", "a"),
    },
    args: [
      "-aliases",
      "/t/=tmp",
      "-protect",
      "/ctl=users",
      "-acl",
      "-127.0.0.2",
      "-cgi_ext",
      "x,y",
      "-cgi_interp",
      "/bin/sh",
      "-cgi_env",
      "A=1,B=2",
      "-dir_list",
      "no",
    ],
  });
  assertEquals([await site.text("/t/a"), await site.text("/a.x"), await site.text("/ctl/a", basic("ann", "a"))], [
    "tmp",
    "12\n",
    "a",
  ]);
  await site.expect({ "/ctl/a": 401, "/": 403 });
  assertEquals((await get(site.port, "/t/a", {}, { localAddress: "127.0.0.2" })).status, 403);
});

Deno.test("as thttpd, conflicting flags and thttpd.conf have thttpd's meanings", async () => {
  const port = freePort();
  using directory = temporaryDirectory({
    "www/in/a.txt": "a",
    "www/in/a.cgi": says("no"),
    "www/in/run/a": says("ran"),
    "www/in/out": link("../../t.conf"),
    "t.conf": `dir=www port=${port} # two on a line\ncgipat=run/*\nnovhost\n`,
  });
  const flags = [
    "-C",
    "t.conf",
    "-D",
    "-dd",
    "in",
    "-h",
    "127.0.0.1",
    "-l",
    "log",
    "-i",
    "pid",
    "-nor",
    "-nos",
    "-M",
    "60",
    "-T",
    "koi8-r",
    "-P",
    "CP=x",
  ];
  await using server = new Process([...COMMAND, "--as", "thttpd", "--no-error-log", ...flags], { cwd: directory.path });
  await server.prints(/serves/);
  const { headers } = await get(port, "/a.txt", { "User-Agent": "me" });
  assertEquals(["cache-control", "content-type", "p3p"].map((name) => headers.get(name)), [
    "max-age=60",
    "text/plain; charset=koi8-r",
    "CP=x",
  ]);
  assertEquals([(await get(port, "/run/a")).text, (await get(port, "/a.cgi")).status], ["ran", 403]);
  assertEquals(fs.readFileSync(`${directory.path}/pid`, "utf8"), `${server.pid}\n`);
  await server.stop();
  assertStringIncludes(fs.readFileSync(`${directory.path}/log`, "utf8"), '200 1 "-" "me"');
});

Deno.test("--as applies each server's defaults", async () => {
  for (
    const [args, lines] of [
      [["merecat"], ["port = 80 ", "daemon = true", 'ident = "merecat"', "cgi = true", "any-mode = false"]],
      [["merecat", "-n", "-P", "web", "-f", "/dev/null"], [
        "daemon = false",
        'pid-file = "/run/web.pid"',
        "cgi = false",
      ]],
      [["thttpd"], ["port = 80 ", "daemon = true", "cgi = false"]],
      [["mongoose"], ["port = 8080", "daemon = false", "any-mode = true", 'access-log = ""', '"**.cgi|**.pl|**.php"']],
      [["shttpd"], ["port = 80 ", "daemon = false", "any-mode = true"]],
    ]
  ) {
    const { stdout } = await tavi(["--print-config", "-f", "none", "--as", ...args]);
    for (const line of lines) assertStringIncludes(stdout, line);
  }
});

testWith(
  [onlyOn("executable")],
  "run through a link named after another server, tavi acts as that server and reads the config file beside it",
  async () => {
    using directory = temporaryDirectory({
      "bin/shttpd": link(COMMAND[0]),
      "bin/shttpd.conf": withMode(0o644, "index_files a.html"),
      "other": "ports 81",
    });
    const print = async (...args) =>
      (await execute(["bin/shttpd", "--print-config", ...args], { cwd: directory.path })).stdout;
    assertMatch(await print(), /port = 80 [^]*index = \{ "a.html" \}/);
    assert((await print("other")).includes("port = 81 "));
  },
);
