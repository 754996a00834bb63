// targets: deno executable node

import { assert, assertEquals, assertMatch } from "@std/assert";
import { link, savedForms } from "../../harness/files.ts";
import { testWithLibc } from "../../harness/needs.ts";
import { startSite } from "../../harness/site.ts";
import { TARGET, tavi } from "../../harness/tavi.ts";

const answering = (expression) => `export default (request, context) => new Response(${expression});`;
const args = ["--modules"];

Deno.test("a module keeps its state until it or one of its imports changes", async () => {
  const counter = (step) =>
    `import { name } from "../../outside.js"; let count = 0;
    export const next = () => name + (count += ${step});`;
  const page = (text) =>
    `import { next } from "./.lib/counter.js"; ${answering(`"${text}" + next() + context.pathInfo`)}`;
  await using site = await startSite({
    args: [...args, "--cache-size", "0"],
    files: {
      "index.handler.js": page("one "),
      "other.handler.js": page("other "),
      ".lib/counter.js": counter(1),
      "../outside.js": link("v1.js"),
      "../v1.js": 'export const name = "n";',
      "../v2.js": 'export const name = "m";',
    },
  });
  assertEquals([await site.text("/"), await site.text("/other.handler.js/a%20b")], ["one n1", "other n2/a b"]);
  await site.write({ "index.handler.js": page("two ") });
  await site.reload();
  assertEquals(await site.text("/"), "two n3");
  await site.write({ ".lib/counter.js": counter(5) });
  assertEquals([await site.text("/"), await site.text("/other.handler.js")], ["two n5", "other n10"]);
  await site.remove("../outside.js");
  await site.write({ "../outside.js": link("v2.js") });
  assertEquals(await site.text("/"), "two m5");
});

Deno.test("TypeScript runs if the runtime supports it, with any encoding or line ending", async () => {
  const forms = Object.values(savedForms(`import { EOL } from "node:os";
    import data from "./.data.json" with { type: "json" };
    const word: string = "grüß";
    export default { fetch: (): Response => new Response(word + data.n + EOL) };\n`));
  const files = Object.fromEntries(forms.map((form, n) => [`${n}.handler.ts`, form]));
  await using site = await startSite({ args, files: { ...files, ".data.json": '{"n": 1}' } });
  if (TARGET === "node" && await site.status("/0.handler.ts") === 500) return void await site.logs(/write JavaScript/);
  for (const name of Object.keys(files)) assertEquals(await site.text(`/${name}`), "grüß1\n", name);
});

Deno.test("a module's source is never served or written, and only private files are imported", async () => {
  const secret = `${answering('"ran"')} // secret`;
  await using site = await startSite({
    config: `write-access = "allow from all"
      alias = "/elsewhere=www/app"
      location "/app/**" { modules = true }`,
    files: {
      "app/a.handler.js": secret,
      "app/a.handler.js.gz": secret,
      "app/a.handler.js~": secret,
      "app/#a.handler.js#": secret,
      "app/silent.handler.js": "export default () => {}; // secret",
      "app/open.handler.js": '\nimport "./public.js";',
      "app/public.js": "",
      "off.handler.js": secret,
      "plain.txt": link("app/a.handler.js"),
    },
  });
  assertEquals(await site.text("/app/a.handler.js"), "ran");
  const names = [
    "a.handler.js.gz",
    "a.handler.js~",
    "%23a.handler.js%23",
    "silent.handler.js",
    "?archive",
    "../elsewhere/a.handler.js",
  ];
  for (const path of [...names.map((name) => `/app/${name}`), "/off.handler.js", "/plain.txt"]) {
    assert(!(await site.text(path)).includes("secret"), path);
  }
  await site.expect({ "/app/silent.handler.js": 404, "/off.handler.js": 403, "/app/open.handler.js": 500 });
  await site.logs(/open\.handler\.js:2: cannot import "\.\/public\.js": visitors could fetch it/);
  for (const path of ["/app/new.handler.js", "/app/a.handler.js", "/elsewhere/new.handler.ts", "/app/.helpers.ts"]) {
    assert([403, 404].includes((await site.request("PUT", path, {}, "x")).status), path);
  }
  assertEquals((await site.request("COPY", "/app/a.handler.js", { Destination: "/copy.txt" })).status, 403);
});

Deno.test("a virtual host's module may import what hide covers", async () => {
  await using site = await startSite({
    args: [...args, "-v", "--hide", "/lib"],
    files: { "a.test/a.handler.js": `import "./lib/x.js"; ${answering('"ran"')}`, "a.test/lib/x.js": "" },
  });
  assertEquals(await site.text("/a.handler.js", { Host: "a.test" }), "ran");
});

Deno.test("modules are off by default, never run from user directories, and conflict with run-as", async () => {
  const files = { "a.handler.js": answering('"ran"'), "../homes/ann/a.handler.js": answering('"ran"') };
  await using plain = await startSite({ files });
  assertEquals(await plain.text("/a.handler.js"), files["a.handler.js"]);
  const homes = `${plain.root}/../homes/*`;
  await using site = await startSite({ args: [...args, "--user-directory", homes, "--user-scripts"] });
  assertEquals(await site.status("/~ann/a.handler.js"), 403);
  await site.logs(/never runs inside the server/);
  const both = await tavi(["-f", "none", "--check", "--modules", "--run-as", "owner", "--run-as-prefix", "/"]);
  assertMatch(both.stderr, /run-as/);
  assertEquals(both.status, 2);
});

Deno.test("an error is logged with its file and line, and the module runs once it is fixed", async () => {
  const cases = {
    throws: [
      'import { fail } from "./.fail.js";\nexport default () => {\n  fail();\n};',
      /secret.*\.fail\.js:2.*throws\.handler\.js:3/,
    ],
    early: ['\n\nthrow new Error("secret");', /cannot load .*secret.*early\.handler\.js:3/],
    syntax: ["\n\nconst = 1;", TARGET === "node" ? /syntax\.handler\.js: SyntaxError/ : /syntax\.handler\.js:3/],
    absent: ['import "./.absent.js";', /absent\.handler\.js:1: cannot import .*no such file/],
    bare: ['import "hono";', /bare\.handler\.js:1: cannot import "hono": name a file/],
    circle: ['import "./circle.handler.js";', /the import is circular/],
    empty: ["export const a = 1;", /empty\.handler\.js: its default export is not a function/],
    ...TARGET === "executable" && { trimmed: ["new Intl.NumberFormat();", /not in this executable; .* --full/] },
  };
  const files = Object.fromEntries(Object.entries(cases).map(([name, [source]]) => [`${name}.handler.js`, source]));
  files[".fail.js"] = 'export function fail() {\n  throw new Error("secret");\n}';
  await using site = await startSite({ args, files });
  for (const [name, [, message]] of Object.entries(cases)) {
    const { status, text } = await site.get(`/${name}.handler.js`);
    assertEquals([status, /secret|handler/.test(text)], [500, false], name);
    await site.logs(message);
  }
  await site.write({ "syntax.handler.js": answering('"mended"'), "early.handler.js": answering('"mended"') });
  assertEquals([await site.text("/syntax.handler.js"), await site.text("/early.handler.js")], ["mended", "mended"]);
});

for (const confinement of ["--chroot", "--sandbox"]) {
  testWithLibc(["root"], `modules run under ${confinement}`, async () => {
    await using site = await startSite({
      args: [...args, confinement],
      files: {
        "a.handler.ts": `import { n } from "./.n.ts"; ${answering("n")}`,
        ".n.ts": 'export const n: string = "1"',
      },
    });
    assertEquals(await site.text("/a.handler.ts"), "1");
  });
}
