// targets: deno executable node

/** Runs each recipe of docs/recipes.md as written. Only its paths and its backends' addresses are replaced. */

import fs from "node:fs";
import { dirname, join } from "node:path";
import { assert, assertEquals, assertMatch } from "@std/assert";
import { PROJECT } from "../scripts/tools.ts";
import { ok, startBackend } from "./harness/backend.ts";
import { script, temporaryDirectory, withMode } from "./harness/files.ts";
import { testWith } from "./harness/needs.ts";
import { basic } from "./harness/passwords.ts";
import { PHP_FPM, phpFpm } from "./harness/php.ts";
import { startSite } from "./harness/site.ts";
import { execute, tavi } from "./harness/tavi.ts";
import { diskSettles, eventually } from "./harness/waiting.ts";

/** Each recipe's code blocks by their language, under its heading. */
const RECIPES = new Map(
  fs.readFileSync(join(PROJECT, "docs/recipes.md"), "utf8").split("\n## ").slice(1).map((section) => [
    section.split("\n")[0],
    [...section.matchAll(/```(\w*)\n([^]*?)```/g)].map(([, language, text]) => ({ language, text })),
  ]),
);

/** The languages of the blocks that each recipe's test runs. */
const tested = new Map();

/** Registers a recipe's test, which gets the text of its blocks. */
function testRecipe(title, { blocks, needs = [] }, behaviour, body) {
  tested.set(title, blocks);
  testWith(needs, `the recipe "${title}" ${behaviour}`, () => body(...RECIPES.get(title).map(({ text }) => text)));
}

/** Fails if the text to replace is missing from the page, so that no test uses a real path or port. */
function replace(text, replacements) {
  for (const [from, to] of Object.entries(replacements)) {
    assert(text.includes(from), `${from} is not in:\n${text}`);
    text = text.replaceAll(from, to);
  }
  return text;
}

testRecipe("Static site", { blocks: ["conf"] }, "serves pages, and neither lists nor runs", async (config) => {
  const files = { "about.html": "about", "404.html": "lost", "img/a.png": "", "a.cgi": script("echo; echo ran") };
  await using site = await startSite({ config, files });
  const about = await site.get("/about");
  assertEquals([about.text, about.headers.get("cache-control")], ["about", "max-age=3600"]);
  assertEquals(await site.text("/missing"), "lost");
  await site.expect({ "/missing": 404, "/img/": 403, "/a.cgi": 403 });
});

testRecipe("PHP", { blocks: ["conf"], needs: [PHP_FPM] }, "runs index.php in PHP-FPM", async (config) => {
  using directory = temporaryDirectory();
  const path = join(directory.path, "fpm.sock");
  await using _ = await phpFpm(directory.path, { path }, "listen.mode = 0666");
  await using site = await startSite({
    config: replace(config, { "/run/php/php-fpm.sock": path }),
    files: { "index.php": "<?php echo php_sapi_name();", "plain/index.html": "plain" },
  });
  assertEquals([await site.text("/"), await site.text("/plain/")], ["fpm-fcgi", "plain"]);
});

testRecipe("Reverse proxy", { blocks: ["conf"] }, "balances /api/ over both backends", async (config) => {
  const named = (name) =>
    startBackend(async ({ socket }) => {
      await new Promise((resolve) => socket.once("data", resolve));
      socket.end(ok(name, "Connection: close\r\n"));
    });
  using first = await named("first");
  using second = await named("second");
  await using site = await startSite({
    config: replace(config, { '"http://127.0.0.1:3000"': first.url, '"http://127.0.0.1:3001"': second.url }),
    files: { "a.txt": "file" },
  });
  assertEquals([await site.text("/api/a"), await site.text("/api/a")].sort(), ["first", "second"]);
  assertEquals(await site.text("/a.txt"), "file");
});

testRecipe("Password", { blocks: ["sh"] }, "protects a directory of a running server", async (command) => {
  await using site = await startSite({ files: { "private/a.txt": "secret", "b.txt": "" } });
  await site.expect({ "/private/a.txt": 200 });
  const [program, ...args] = command.trim().split(" ").map((word) => word.replace("/var/www", site.root));
  assert(program === "tavi" && args.some((word) => word.startsWith(site.root)), command);
  assertEquals((await tavi(args, { input: "sesame\n" })).status, 0);
  await diskSettles();
  await site.expect({ "/private/a.txt": 401, "/b.txt": 200 });
  await site.expect({ "/private/a.txt": 401 }, basic("ann", "wrong"));
  assertEquals(await site.text("/private/a.txt", basic("ann", "sesame")), "secret");
});

testRecipe("Virtual hosts", { blocks: ["conf"] }, "gives each name its document root", async (config) => {
  await using site = await startSite({
    config: replace(config, { "/srv/": "srv/" }),
    files: { "index.html": "default", "../srv/example/index.html": "example", "../srv/blog/index.html": "blog" },
  });
  const pages = { "example.org": "example", "www.example.org": "example", "blog.example.org": "blog", "a": "default" };
  for (const [Host, page] of Object.entries(pages)) assertEquals(await site.text("/", { Host }), page);
});

// The test performs logrotate's steps itself. Its mock systemctl sends HUP, as conf/tavi.service does.
testRecipe("Log rotation", { blocks: ["conf", "logrotate"] }, "starts a new log", async (config, rotation) => {
  const [, path, postrotate] = /^(\S+) \{[^]*\n\s*nocreate\n[^]*postrotate\n([^]*)endscript/.exec(rotation);
  await using site = await startSite({
    config: replace(config, { [path]: "log/access.log" }),
    prepare: (root) => fs.chmodSync(join(dirname(root), "log"), 0o777),
    files: { "../log/": "", "../bin/systemctl": script('[ "$*" = "reload tavi" ] && kill -HUP "$MAINPID"') },
  });
  const log = join(dirname(site.root), "log/access.log");
  const requestsIn = (file) => fs.existsSync(file) && fs.readFileSync(file, "utf8").match(/GET \S+/g);
  await site.get("/before");
  await eventually(() => requestsIn(log));

  fs.renameSync(log, `${log}.1`);
  const env = { PATH: join(dirname(site.root), "bin"), MAINPID: String(site.process.pid) };
  assertEquals((await execute(["/bin/sh", "-c", postrotate], { env })).status, 0);
  await site.logs(/reloaded/);

  await site.get("/after");
  assertEquals(await eventually(() => requestsIn(log)), ["GET /after"]);
  assertEquals(requestsIn(`${log}.1`), ["GET /before"]);
});

testRecipe("A device's page", { blocks: ["conf", "sh"] }, "shows the load to listed addresses", async (config, cgi) => {
  await using site = await startSite({ config, files: { "index.cgi": withMode(0o755, cgi) } });
  const page = await site.get("/");
  assertMatch(page.text, /^<h1>.+<\/h1> Load: \d/);
  assertEquals(page.headers.get("refresh"), "5");
  using stranger = await site.connect({ localAddress: "127.0.0.2" });
  assertEquals((await stranger.request("GET", "/")).status, 403);
});

Deno.test("every recipe, and every code block in it, has a test", () => {
  const onPage = [...RECIPES].map(([title, blocks]) => [title, blocks.map(({ language }) => language)]);
  assertEquals(Object.fromEntries(tested), Object.fromEntries(onPage));
});
