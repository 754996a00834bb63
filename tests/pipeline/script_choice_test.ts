// targets: deno executable node executable/h2

import { assertEquals, assertMatch, assertNotMatch } from "@std/assert";
import { filesInArchive } from "../harness/archive.ts";
import { ok, startBackend } from "../harness/backend.ts";
import { link } from "../harness/files.ts";
import { startSite } from "../harness/site.ts";

const echoingPaths = () =>
  startBackend(async (client) => {
    for (let head; (head = await client.until("\r\n\r\n"));) client.send(ok(`ran ${head.split(" ")[1]}`));
  });

Deno.test("a backend's file goes to it as an index, as the SPA, and through a link or an alias", async () => {
  using backend = await echoingPaths();
  await using site = await startSite({
    files: { "index.py": "SOURCE", "d/index.py": "SOURCE", "to.txt": link("index.py"), "index.py~": "SOURCE" },
    config: `index = index.py  spa = true  alias = "/x=www/d"  error-page = "404=/index.py"
      proxy-pass "**.py" { backend = ${backend.url}  host = localhost }`,
  });
  const paths = ["/", "/d/?q", "/route", "/to.txt", "/x/"];
  assertEquals(await Promise.all(paths.map((path) => site.text(path))), [
    "ran /index.py",
    "ran /d/index.py?q",
    "ran /index.py",
    "ran /index.py",
    "ran /x/index.py",
  ]);
  await site.expect({ "/index.py~": 403 });
  await site.expect({ "/index.py": 403, "/": 403 }, { Host: "other" });
  assertNotMatch(await site.text("/none.png"), /SOURCE/);
});

Deno.test("an SCGI application gets its index file", async () => {
  using backend = await startBackend(async (client) => {
    const [, path] = /PATH_INFO\0([^\0]*)/.exec(await client.until("\0,") + "\0");
    await client.send(`X: y\r\n\r\nran ${path}`);
    client.socket.end();
  });
  await using site = await startSite({
    files: { "index.py": "SOURCE" },
    config: `index = index.py  scgi "**.py" { backend = 127.0.0.1:${backend.port} }`,
  });
  assertEquals(await site.text("/"), "ran /index.py");
});

Deno.test("an alias can serve an app's static files; a catch-all proxy can skip the front page", async () => {
  using backend = await echoingPaths();
  await using site = await startSite({
    files: { "index.html": "front", "app/main.rb": "SOURCE", "app/static/a": "a" },
    config: `alias = { "/s/files=www/app/static", "/s/above=." }
      proxy-pass "/app/**|/i?*" { backend = ${backend.url} }`,
  });
  assertEquals(await Promise.all(["/", "/s/files/a", "/s/above/www/app/main.rb"].map((path) => site.text(path))), [
    "front",
    "a",
    "ran /app/main.rb",
  ]);
});

const wordpress = {
  "wp-config.php": "SOURCE",
  "wp-config.php.bak": "SOURCE",
  "OLD.PHP": "SOURCE",
  "a.phtml": "SOURCE",
  "a.php.dist": "SOURCE",
  "a.css": "a",
};

Deno.test("PHP source is withheld while PHP is off, with a notice at startup", async () => {
  await using site = await startSite({ files: wordpress });
  await site.expect({ "/wp-config.php": 403, "/wp-config.php.bak": 403, "/OLD.PHP": 403, "/a.css": 200 });
  assertEquals(await filesInArchive(site, "/"), ["a.css"]);
  await site.logs(/403, it is PHP source; --php runs it, and --no-php sends it/);
  assertMatch(site.process.stderr, /PHP files such as \S+wp-config.php get 403; --php runs them/);
});

Deno.test("--no-php and --any-mode send PHP source", async () => {
  for (const flag of ["--no-php", "--any-mode"]) {
    await using site = await startSite({ files: wordpress, args: [flag] });
    assertEquals([await site.text("/wp-config.php"), site.process.stderr], ["SOURCE", ""]);
  }
});

Deno.test("a script under one URL or host is not sent as source under another, unless configured", async () => {
  await using site = await startSite({
    files: { "up/a.x": "echo X: y; echo; printf ran", "a.shtml": "page", "lib/a.php": "SOURCE" },
    config: `alias = "/app=www/up"  location "/app/**" { interpreter = "**.x=sh" }
      php = true  php-cgi = sh  php-pattern = "/*.php"
      host pages { ssi = true }  host source { ssi = false }`,
  });
  await site.expect({ "/up/a.x": 403, "/a.shtml": 403, "/lib/a.php": 403 });
  await site.expect({ "/a.shtml": 200 }, { Host: "source" });
});
