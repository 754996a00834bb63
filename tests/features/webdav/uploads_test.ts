// targets: deno executable node executable/h2

import fs from "node:fs";
import { gzipSync } from "node:zlib";
import { assertEquals, assertMatch, assertNotMatch } from "@std/assert";
import { link, script } from "../../harness/files.ts";
import { testWith } from "../../harness/needs.ts";
import { startShare } from "../../harness/share.ts";

const all = (status, lines) => Object.fromEntries(lines.map((line) => [line, status]));

testWith(["php-cgi"], "nothing is written beside a script, so no php.ini can make an upload run", async () => {
  await using site = await startShare({ args: ["--php"], files: { "index.php": "page", "data": "", "up/ini": "" } });
  await site.answers(
    all(403, ["PUT /php.ini", "MOVE /up/ini /php.ini", "COPY /up/ /lib/", "MKCOL /lib", "DELETE /data"]),
  );
  await site.answers({ "PUT /up/a.jpg": 201, "COPY /data /up/data": 201 });
  assertEquals(await site.text("/"), "page");
  assertMatch(site.process.stderr, /www takes uploads and runs scripts, such as \S+index.php/);
  await site.logs(/contains the script index.php, so nothing may be written there; trust-writers allows it/);
});

Deno.test("a directory counts as containing a script if any URL of any host runs one there", async () => {
  await using site = await startShare({
    files: {
      "a/x.cgi": script(":"),
      "b/x.py": "",
      "c/x.rb": "",
      "d/run": script(":"),
      "e/x.py/": "",
      "f/x.php": "",
      "to-a": link("a"),
    },
    config: `host other { interpreter = "**.py=sh" }  proxy-pass "**.rb" { backend = "http://127.0.0.1:1" }
      script-alias = "/run=www/d/run"`,
  });
  await site.answers(all(403, ["PUT /a/n", "PUT /to-a/n", "PUT /b/n", "PUT /c/n", "PUT /d/n"]));
  await site.answers({ "PUT /e/n": 201, "PUT /f/n": 201, "PUT /n": 201 });
});

Deno.test("the file that a FastCGI application is told to run cannot be written", async () => {
  await using site = await startShare({ config: 'fastcgi "/app/**" { backend = 127.0.0.1:1  application = true }' });
  await site.answers({ "PUT /app": 403, "PUT /other": 201 });
});

Deno.test("trust-writers allows files beside scripts, error pages and includes, but no script", async () => {
  await using site = await startShare({
    args: ["--trust-writers", "--ssi"],
    files: {
      "a.cgi": script(":"),
      "errors/": "",
      "a.shtml": '<!--#include file="b.html" -->',
      "b.html": '<!--#echo var="REQUEST_METHOD" -->',
    },
  });
  await site.answers({ "PUT /a.txt": 201, "PUT /errors/err404.html": 201, "PUT /b.cgi": 403, "PUT /b.php": 403 });
  assertEquals([await site.text("/none"), await site.text("/a.shtml")], ["new", "GET"]);
  assertNotMatch(site.process.stderr, /takes uploads/);
});

Deno.test("startup warns about an upload directory only if scripts are enabled in it", async () => {
  for (const [inner, warns] of [["", true], ["ssi = false", false]]) {
    await using site = await startShare({
      writers: [],
      files: { "a.shtml": "", "up/": "" },
      config: `ssi = true  location "/up/**" { write-access = "allow from all"  ${inner} }`,
    });
    assertEquals(
      /up\/? takes uploads and runs scripts, by \*\*.shtml/.test(site.process.stderr),
      warns,
      site.process.stderr,
    );
  }
});

Deno.test("a client-writable file is included as plain text", async () => {
  const echo = '<!--#echo var="KEY" -->';
  await using site = await startShare({
    writers: [],
    files: {
      "up/a.html": echo,
      "to-a.html": link("up/a.html"),
      "own.html": echo,
      "../drop/a.html": echo,
      "a.shtml": ["up/a.html", "to-a.html", "in/a.html", "own.html"].map((name) => `<!--#include file="${name}" -->`)
        .join(),
    },
    config:
      `ssi = true  setenv = "KEY=secret"  alias = "/in=drop"  location "/up/**" { write-access = "allow from all" }
      host dav { directory = drop  write-access = "allow from all" }`,
  });
  assertEquals(await site.text("/a.shtml"), `${echo},${echo},${echo},secret`);
});

Deno.test("a page's variables reach a command as data, and cannot affect its shell or loader", async () => {
  const names = [
    "LD_PRELOAD",
    "PATH",
    "BASH_ENV",
    "PYTHONPATH",
    "http_proxy",
    "UNNAMED",
    "HTTP_HOST",
    "title",
    "TITLE",
  ];
  const page = names.map((name) => `<!--#set var="${name}" value="set" -->`).join("") +
    `<!--#exec cmd="env; : $TITLE $LD_PRELOAD $PATH" -->`;
  await using site = await startShare({ writers: ["--ssi", "--ssi-exec"], files: { "a.shtml": page } });
  assertEquals((await site.text("/a.shtml")).match(/^\w+(?==set$)/gm).sort(), ["TITLE", "title"]);
});

Deno.test("blocked-extensions matches by media type", async () => {
  await using site = await startShare({
    files: { "a": "" },
    config: 'blocked-extensions = { html, svg, exe, jpg }  mime-type = "page=text/html"',
  });
  const names = ["htm", "xhtml", "xht", "shtml", "svgz", "xml", "xsl", "rss", "page", "htm.gz", "HTM.", "jpeg", "exe"];
  await site.answers(all(403, names.flatMap((name) => [`PUT /a.${name}`, `MOVE /a /a.${name}`])));
  await site.answers(all(201, ["txt", "png", "bin", "unknown", "docx", "tar.gz"].map((name) => `PUT /a.${name}`)));
});

Deno.test("a writer cannot set an error page, and a client-writable error page is not shown", async () => {
  await using site = await startShare({
    files: {
      "a": "",
      "t/err401.html": "",
      "oops/": "",
      "up/page.html": "uploaded",
      "errors/err405.html": link("../up/page.html"),
      "errors/err404.html": "own",
    },
    config: 'error-page = { "403=/sorry.html", "500=/oops/" }',
  });
  await site.answers(all(403, [
    "PUT /errors/err401.html",
    "PUT /errors/err404.html",
    "PUT /errors/err401.html.gz",
    "MOVE /a /errors/err500.html",
    "COPY /t/ /errors/",
    "DELETE /errors/",
    "PUT /sorry.html",
    "PUT /oops/index.html",
  ]));
  assertEquals(await site.text("/none"), "own");
  assertMatch((await site.request("POST", "/a")).text, /Method Not Allowed/);
});

Deno.test("a link in a protected directory cannot be deleted through another link", async () => {
  await using site = await startShare({
    files: { "a": "", "fixed/to-a": link("../a"), "way": link("fixed") },
    config: 'location "/fixed/?*" { write-access = "deny from all" }',
  });
  await site.answers({ "DELETE /way/to-a": 403 });
});

Deno.test("a stale precompressed file is never served after a MOVE, COPY or upload", async () => {
  const stale = gzipSync("stale");
  const names = ["moved", "replaced", "put", "t/a"];
  await using site = await startShare({
    files: {
      one: "new",
      two: "new",
      "replaced.txt": "",
      "t/a.txt": "new",
      ...Object.fromEntries(names.map((name) => [`${name}.txt.gz`, stale])),
    },
    prepare(root) {
      const times = {
        "one": 3000,
        "two": 3000,
        "replaced.txt": 1000,
        "t/a.txt.gz": 1000,
        "put.txt.gz": Date.now() / 1000 + 3600,
      };
      for (const [name, time] of Object.entries(times)) fs.utimesSync(`${root}/${name}`, time, time);
    },
  });
  await site.answers({
    "MOVE /one /moved.txt": 201,
    "MOVE /two /replaced.txt": 204,
    "PUT /put.txt": 201,
    "COPY /t/ /u/": 201,
  });
  for (const name of ["moved", "replaced", "put", "u/a"]) {
    assertEquals(await site.text(`/${name}.txt`, { "Accept-Encoding": "gzip" }), "new", name);
  }
});
