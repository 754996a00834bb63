// targets: node

/** The npm package, built and installed as a user would: outside the checkout, without Deno or Bun on the PATH. */

import fs from "node:fs";
import { dirname, join } from "node:path";
import { assertEquals, assertMatch } from "@std/assert";
import { ensureDirSync } from "@std/fs";
import { VERSION } from "../../lib/version.ts";
import manifest from "../../package.json" with { type: "json" };
import { BUN, PROJECT, run, TSC, which } from "../../scripts/tools.ts";
import { temporaryDirectory, writeTree } from "../harness/files.ts";
import { testWith } from "../harness/needs.ts";
import { isRunning } from "../harness/processes.ts";
import { eventually } from "../harness/waiting.ts";

const PROGRAMS = ["node", "npm", "npx", "git"];
const RUNTIMES = { node: [which("node")], bun: [BUN], deno: [Deno.execPath(), "run", "-A"] };
const TAVI = "node_modules/.bin/tavi";
const INSTALLED = "node_modules/tavi-httpd";

const PROJECT_OF_A_USER = {
  "package.json": '{ "type": "module" }',
  "www/a.txt": "alpha",
  "www/a.handler.js": 'export default () => new Response("module");',
  "library.js": `
    import { serve } from "tavi-httpd";
    import { connect, operation, service, t } from "tavi-httpd/services";
    const add = operation({ input: { a: t.int, b: t.int }, output: t.int, run: ({ a, b }) => a + b });
    const handlers = { "/hello": () => new Response("hi"), ...service({ name: "sums", operations: { add } }) };
    const server = await serve({ directory: "www", hostname: "127.0.0.1", port: 0, accessLog: "", modules: true, handlers });
    const text = async (path) => (await fetch(new URL(path, server.url))).text();
    const hidden = await import("tavi-httpd/dist/package/mod.js").then(() => "open", () => "hidden");
    const sums = await connect(server.url + "service/sums/wsdl");
    const pages = await Promise.all(["/a.txt", "/hello", "/a.handler.js"].map(text));
    const found = [...pages, hidden, await sums.call("add", { a: 1, b: 2 })];
    await server[Symbol.asyncDispose]();
    console.log(JSON.stringify(found));`,
  "typed.ts": `
    import { type Handler, serve } from "tavi-httpd";
    import { operation, t } from "tavi-httpd/services";
    operation({ input: { a: t.int }, output: t.int, run: ({ a }) => a + 1 });
    // @ts-expect-error
    operation({ input: { a: t.int }, output: t.int, run: ({ a }) => a.length });
    const hello: Handler = (request, { address }) => new Response(request.url + address);
    await using server = await serve({ directory: "www", port: 0, handlers: { "/hello": hello } });
    await fetch(server.url);
    await server.stop();
    // @ts-expect-error
    await serve({ prot: 80 });
    // @ts-expect-error
    await serve({ listing: 7 });
    // @ts-expect-error
    await serve({ handlers: { "/": () => 7 } });
    // @ts-expect-error
    await import("tavi-httpd/dist/package/types/mod.js");`,
};

/** Returns a function that runs a command in a directory below `top`. npm keeps its cache and its settings. */
function machineWithOnlyNode(top) {
  fs.mkdirSync(`${top}/bin`);
  for (const name of PROGRAMS) fs.symlinkSync(which(name), `${top}/bin/${name}`);
  const inherited = Object.entries(Deno.env.toObject()).filter(([name]) => !name.startsWith("GIT_"));
  const env = { ...Object.fromEntries(inherited), PATH: `${top}/bin:/usr/bin:/bin`, npm_config_prefer_offline: "true" };
  return (place, ...words) =>
    run(words, { cwd: join(top, place), env, clearEnv: true, signal: AbortSignal.timeout(240_000) });
}

/** Copies the files that `git add --all` would commit. */
async function copyWorkTree(target) {
  const listed = await run(["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]);
  for (const file of listed.split("\0").filter((file) => file && fs.existsSync(join(PROJECT, file)))) {
    ensureDirSync(dirname(join(target, file)));
    fs.copyFileSync(join(PROJECT, file), join(target, file));
  }
}

function filesBelow(directory) {
  return fs.globSync("**", { cwd: directory }).filter((file) => fs.statSync(join(directory, file)).isFile()).sort();
}

/** The text of a built module and of all that it imports. */
function loadedBy(path) {
  const code = fs.readFileSync(path, "utf8");
  const imports = Array.from(code.matchAll(/"(\.\/shared-\w+\.js)"/g), ([, name]) => join(dirname(path), name));
  return code + imports.map(loadedBy).join("");
}

Deno.test("the package has the program's version, and depends on nothing", () => {
  assertEquals(manifest.version, VERSION);
  assertEquals(Object.keys(manifest).filter((key) => /dependencies/i.test(key)), []);
});

testWith(PROGRAMS, "the npm package", async (test) => {
  using top = temporaryDirectory();
  const runIn = machineWithOnlyNode(top.path);
  const read = (file) => fs.readFileSync(join(top.path, file), "utf8");
  await copyWorkTree(`${top.path}/source`);
  for (const place of ["from-tarball", "from-git"]) writeTree(join(top.path, place), PROJECT_OF_A_USER);

  async function servesAsDaemon(place, ...command) {
    const files = ["-P", "pid", "--error-log", "errors", "--access-log", "requests"];
    const banner = await runIn(place, ...command, "-f", "none", "-p", "0", "--daemon", ...files, "www", "127.0.0.1");
    const pid = Number(read(`${place}/pid`));
    try {
      assertEquals(await (await fetch(`${/http:\S+/.exec(banner)[0]}a.txt`)).text(), "alpha");
    } finally {
      Deno.kill(pid, "SIGTERM");
      await eventually(() => !isRunning(pid));
    }
  }

  await test.step("installed from a git+file URL, it serves a directory", async () => {
    const author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"];
    await runIn("source", "git", "init");
    await runIn("source", "git", "add", "--all");
    await runIn("source", "git", ...author, "commit", "--no-verify", "-m", "The work tree");
    await runIn("from-git", "npm", "install", "--no-audit", `git+file://${top.path}/source`);
    await servesAsDaemon("from-git", `${top.path}/from-git/${TAVI}`);
  });

  const isInstalled = await test.step("installed from the tarball of npm pack, it serves a directory", async () => {
    // The git install has shown that the build can fetch its tools.
    fs.symlinkSync(join(PROJECT, "scripts/npm/node_modules"), `${top.path}/source/scripts/npm/node_modules`);
    await runIn("source", "npm", "pack");
    await runIn("from-tarball", "npm", "install", "--no-audit", `../source/tavi-httpd-${VERSION}.tgz`);
    await servesAsDaemon("from-tarball", `${top.path}/from-tarball/${TAVI}`);
  });
  if (!isInstalled) return;
  const installed = `${top.path}/from-tarball/${INSTALLED}`;

  await test.step("both contain the same files: those that users need, with no local build path", () => {
    const files = filesBelow(installed);
    const unhashed = (names) => names.map((name) => name.replace(/shared-\w+/, "shared"));
    assertEquals(unhashed(files), unhashed(filesBelow(`${top.path}/from-git/${INSTALLED}`)));
    for (const file of files) {
      assertMatch(file, /^(README\.md|LICENSE|package\.json|conf\/.*|docs\/.*\.md|dist\/package\/.*\.(js|d\.ts))$/);
      if (!file.startsWith("dist/")) continue;
      const text = fs.readFileSync(join(installed, file), "utf8");
      assertEquals(text.match(/.*(tavi-test-|deno-std).*|^\/\/ (\.\.)?\/.*/m)?.[0], undefined, file);
    }
  });

  for (const name of ["bun", "deno"]) {
    await test.step(`on ${name}, the command re-executes itself as a daemon and in the sandbox`, async () => {
      await servesAsDaemon("from-tarball", ...RUNTIMES[name], TAVI, "--sandbox");
    });
  }

  for (const [name, runtime] of Object.entries(RUNTIMES)) {
    await test.step(`on ${name}, the library serves, and only its entries can be imported`, async () => {
      const output = await runIn("from-tarball", ...runtime, "library.js");
      assertEquals(JSON.parse(output), ["alpha", "hi", "module", "hidden", { result: 3 }]);
    });
  }

  await test.step("neither entry loads the other", () => {
    const [server, services] = ["mod", "services"].map((name) => loadedBy(`${installed}/dist/package/${name}.js`));
    const parts = (code) =>
      ["lib/server/server.ts", "lib/features/soap/"].filter((path) => code.includes(`\n// ${path}`));
    assertEquals([parts(server), parts(services)], [["lib/server/server.ts"], ["lib/features/soap/"]]);
  });

  await test.step("the types check strictly without Node's types, reject bad options, and keep comments", async () => {
    const options = ["--strict", "--noEmit", "--module", "nodenext", "--target", "es2022", "--skipLibCheck", "false"];
    await runIn("from-tarball", TSC, ...options, "typed.ts");
    const types = (name) => fs.readFileSync(`${installed}/dist/package/types/${name}.d.ts`, "utf8");
    assertMatch(types("mod"), /\*\/\nexport declare function serve\b/);
    assertMatch(types("serve_options"), /\/\*\* TCP port to listen on.*\n +readonly port\?: number;/);
    const internals = filesBelow(`${installed}/dist/package/types`).filter((file) => /^(config|pipeline)\//.test(file));
    assertEquals(internals, []);
  });
});
