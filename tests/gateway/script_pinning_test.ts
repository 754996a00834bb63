// targets: deno executable node

import { assertEquals, assertMatch, assertNotMatch } from "@std/assert";
import { which } from "../../scripts/tools.ts";
import { link, script, temporaryDirectory, withMode } from "../harness/files.ts";
import { testWith } from "../harness/needs.ts";
import { listening, PHP_FPM, phpFpm } from "../harness/php.ts";
import { freePort } from "../harness/ports.ts";
import { startSite } from "../harness/site.ts";

const PHP_CGI = which("php-cgi");
const args = ["-u", String(Deno.uid())];
const PAGE = `<?php echo "index ", $_SERVER["PATH_INFO"] ?? "";`;
const files = {
  "index.php": PAGE,
  "private/.htpasswd": "",
  "private/s.txt": "SECRET",
  "up/a.jpg": `<?php echo "UPLOAD", " RAN";`,
  "redirect.cgi": script('echo "Location: /index.php$PATH_INFO"; echo'),
  "page.shtml": '<!--#include virtual="/index.php/private/s.txt" -->',
};
const ROUTES = `ssi = true
  error-page = "404=/index.php/private/s.txt"
  rewrite "/app/**" { to = "/index.php/$1" }`;

async function expectOnlyIndexRuns(site) {
  const expected = { "/page.shtml": "index /private/s.txt", "/missing": "index /private/s.txt", "/?-s": "index " };
  for (const start of ["/app", "/index.php", "/redirect.cgi"]) {
    for (const rest of ["/hello", "/private/s.txt", "/up/a.jpg", "/up/a.jpg/x.php", "/.a"]) {
      expected[start + rest] = `index ${rest}`;
    }
  }
  const found = {};
  for (const path of Object.keys(expected)) found[path] = await site.text(path);
  assertEquals(found, expected);
  await site.expect({ "/private/s.txt": 401 });
}

for (const fix of [0, 1]) {
  const ini = `cgi.fix_pathinfo=${fix}`;

  for (
    const [name, config, more] of [
      ["php = true", "php = true"],
      ["an interpreter of another name", 'interpreter = "**.php=./engine"', { "../engine": link(PHP_CGI) }],
      ["a wrapper", 'interpreter = "**.php=./engine"', { "../engine": script(`exec ${PHP_CGI}`) }],
      ["a #! line", 'cgi-pattern = "**.php|**.cgi"', { "index.php": withMode(0o755, `#!${PHP_CGI}\n${PAGE}`) }],
    ]
  ) {
    testWith(["php-cgi"], `php-cgi runs only the authorised script, with ${name} and ${ini}`, async () => {
      using directory = temporaryDirectory({ "php.ini": ini });
      await using site = await startSite({
        files: { ...files, ...more },
        args,
        config: `${config}\nindex = index.php\nsetenv = "PHPRC=${directory.path}"\n${ROUTES}`,
      });
      await expectOnlyIndexRuns(site);
    });
  }

  testWith([PHP_FPM], `php-fpm runs only the authorised script, with ${ini}`, async () => {
    using directory = temporaryDirectory();
    const port = freePort();
    await using _ = await phpFpm(directory.path, { port }, "", ["-d", ini]);
    const config = `fastcgi "**.php" { backend = 127.0.0.1:${port} }\n${ROUTES}`;
    await using site = await startSite({ files, args, config });
    await expectOnlyIndexRuns(site);
  });

  testWith([PHP_FPM], `an application section makes php-fpm run only its own file, with ${ini}`, async () => {
    using directory = temporaryDirectory({ "front.php": PAGE });
    const port = freePort();
    await using _ = await phpFpm(directory.path, { port }, "", ["-d", ini]);
    const sections = ["/index.php/**", "/named/**", "/none/**", "/up/a.jpg/below/**", "/out/**", "/aliased.txt/**"];
    await using site = await startSite({
      files: { ...files, "../outside.txt": "SECRET", "out": link("../outside.txt"), "aliased.txt": "SECRET" },
      args,
      config: `${
        sections.map((title) => `fastcgi "${title}" { backend = 127.0.0.1:${port} application = true }\n`).join("")
      }
        alias = "/aliased.txt=${directory.path}/front.php"
        location "/named|/named/**" { setenv = "SCRIPT_FILENAME=${directory.path}/front.php" }
        rewrite "/to/**" { to = "/$1" }`,
    });
    for (const start of ["", "/to"]) {
      for (const rest of ["/private/s.txt", "/up/a.jpg"]) {
        for (const prefix of ["/index.php", "/named", "/aliased.txt"]) {
          assertEquals(await site.text(start + prefix + rest), `index ${rest}`, start + prefix);
        }
      }
      for (const rest of ["/private/s.txt", "/up/a.jpg", "/.a", "/a%2Fb"]) {
        for (const prefix of ["/none", "/up/a.jpg/below", "/out"]) {
          assertNotMatch(await site.text(start + prefix + rest), /SECRET|UPLOAD/, start + prefix);
        }
      }
    }
  });
}

testWith(["php-cgi"], "a handler that is written in PHP runs itself, not its target", async () => {
  const handler = withMode(0o755, `#!${PHP_CGI}\n<?php echo "handler";`);
  await using site = await startSite({
    files: { ...files, "../handler": handler, "a.note": "SECRET", "list/a": "" },
    args,
    config: 'method-handler = "PATCH=./handler"\ninterpreter = "**.note=./handler"\nlisting-program = ./handler',
  });
  for (const path of ["/up/a.jpg", "/up/a.jpg/x", "/up/none"]) {
    assertEquals((await site.request("PATCH", path)).text, "handler");
  }
  assertEquals([await site.text("/a.note"), await site.text("/list/")], ["handler", "handler"]);
});

testWith(["php-cgi"], "PATH_INFO cannot choose the file that php-cgi runs in an SSI command", async () => {
  await using site = await startSite({
    files: { ...files, "run.shtml": `<!--#exec cmd="SCRIPT_FILENAME=index.php ${PHP_CGI}" -->` },
    args,
    config: 'ssi = true\nssi-exec = true\nrewrite "/app/**" { to = "/run.shtml/$1" }',
  });
  assertMatch(await site.text("/app/private/s.txt"), /index \/private\/s\.txt$/);
});

const SHOW = script('echo Content-Type: text/plain; echo; printf %s "$PATH_INFO $PATH_TRANSLATED $REDIRECT_URL"');

Deno.test("a program that runs no PHP gets PATH_TRANSLATED and REDIRECT_URL", async () => {
  await using site = await startSite({
    files: { "a.cgi": SHOW, "a.sh": SHOW, "a.xyz": "", "../handler": SHOW },
    config: 'interpreter = { "**.sh=/bin/sh", "**.xyz=./handler" }\nrewrite "/to/**" { to = "/$1" }',
  });
  for (const name of ["a.cgi", "a.sh", "a.xyz"]) {
    assertEquals(await site.text(`/to/${name}/x`), `/x ${site.root}/x /to/${name}/x`);
  }
});

testWith(["php-cgi"], "PHP gets REDIRECT_URL where there is no path info", async () => {
  await using site = await startSite({
    files: { "error.php": `<?php echo $_SERVER["REDIRECT_URL"];` },
    config: 'php = true\nerror-page = "404=/error.php"',
  });
  assertEquals(await site.text("/missing"), "/missing");
});

testWith(["fcgiwrap"], "fcgiwrap runs only the authorised script", async () => {
  const port = freePort();
  await using _ = await listening(["/usr/sbin/fcgiwrap", "-s", `tcp:127.0.0.1:${port}`], { port });
  const other = script("echo A: b; echo; echo SECRET");
  await using site = await startSite({
    files: { "bin/a": SHOW, "private/.htpasswd": "", "private/b": other, "../c": other, "out": link("../c") },
    args,
    config: `fastcgi "/bin/*" { backend = 127.0.0.1:${port} }
      fastcgi "/none/**|/out/**" { backend = 127.0.0.1:${port}  application = true }
      rewrite "/app/**" { to = "/bin/a/$1" }`,
  });
  assertEquals(await site.text("/app/private/b"), "/private/b  ");
  await site.expect({ "/none/private/b": 403, "/out/x": 403 });
});
