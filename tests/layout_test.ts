import fs from "node:fs";
import { basename, dirname, join, normalize } from "node:path";
import { assert, assertEquals } from "@std/assert";
import { PROJECT } from "../scripts/tools.ts";

const lib = join(PROJECT, "lib");
const sources = new Map(
  fs.globSync("**/*.ts", { cwd: lib }).map((file) => [file, fs.readFileSync(join(lib, file), "utf8")]),
);
const files = [...sources.keys()];
const specifiers = (file, statement = /^(?:import|export)\b[^;=]*? from "(.+)";$/gm) =>
  [...sources.get(file).matchAll(statement)].map(([, name]) => name);
const imports = (file, statement) =>
  specifiers(file, statement).filter((name) => name.startsWith(".")).map((name) =>
    normalize(join(dirname(file), name))
  );

/** Each directory is a separate unit, and so is each feature and each top-level file. */
const folderOf = (file) => file.includes("/") ? dirname(file) : file;

function assertNoCycle(nodes, edgesOf) {
  const cleared = new Set();
  function visit(node, trail) {
    assert(!trail.includes(node), [...trail.slice(trail.indexOf(node)), node].join(" -> "));
    if (!cleared.has(node)) edgesOf(node).forEach((next) => visit(next, [...trail, node]));
    cleared.add(node);
  }
  for (const node of nodes) visit(node, []);
}

function repeated(pairs) {
  return [...Map.groupBy(pairs, ([name]) => name)].filter(([, all]) => all.length > 1)
    .map(([name, all]) => `${name}: ${all.map(([, file]) => file).join(", ")}`);
}

Deno.test("there is no cycle between folders", () => {
  const folders = Map.groupBy(files, folderOf);
  assertNoCycle(
    folders.keys(),
    (folder) => folders.get(folder).flatMap((file) => imports(file)).map(folderOf).filter((other) => other !== folder),
  );
});

Deno.test("there is no cycle between files, except for type imports", () => {
  assertNoCycle(files, (file) => imports(file, /^(?:import|export) (?!type )[^;=]*? from "(.+)";$/gm));
});

Deno.test("the core imports no feature", () => {
  const knowsFeatures = /^(features|settings|compat|cli)\/|^(mod|services|serve_options)\.ts/;
  for (const file of files.filter((file) => !knowsFeatures.test(file))) {
    assertEquals(imports(file).filter((name) => knowsFeatures.test(name)), [], file);
  }
});

Deno.test("no feature imports the server or the process", () => {
  for (const file of files.filter((file) => file.startsWith("features/"))) {
    assertEquals(
      imports(file).filter((name) => /^(server|process|workers|cli|settings|compat)\//.test(name)),
      [],
      file,
    );
  }
});

Deno.test("no folder has more than 20 files", () => {
  assertEquals([...Map.groupBy(files, dirname)].filter(([, all]) => all.length > 20).map(([folder]) => folder), []);
});

Deno.test("no two files share a name, except each folder's mod.ts and settings.ts", () => {
  const named = files.filter((file) => !/\b(mod|settings)\.ts$/.test(file));
  assertEquals(repeated(named.map((file) => [basename(file), file])), []);
});

Deno.test("no two exported types share a name", () => {
  const types = files.flatMap((file) =>
    [...sources.get(file).matchAll(/^export (?:abstract )?(?:class|interface|type) (\w+)/gm)].map((
      [, name],
    ) => [name, file])
  );
  assertEquals(repeated(types), []);
});

Deno.test("the server needs only the standard library, and only platform/ names a runtime", () => {
  for (const [file, text] of sources) {
    assertEquals(specifiers(file).filter((name) => !/^(\.|node:|@std\/)/.test(name)), [], file);
    assert(file.startsWith("platform/") || !/\b(Deno|Bun)\.[a-zA-Z]/.test(text), file);
  }
});
