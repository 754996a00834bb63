import fs from "node:fs";
import { dirname, join, normalize } from "node:path";
import { assert, assertEquals } from "@std/assert";
import { PROJECT } from "../scripts/tools.ts";

/** A module may import from its own layer and from those after it. */
const LAYERS = [
  /^cli\/|^mod|^services/,
  /^workers\//,
  /^server/,
  /^pipeline/,
  /^(access|apps|content|gateway|observe|site)\//,
  /^config\//,
  /^http\//,
  /^platform\/|^version/,
  /^formats\//,
];

const lib = join(PROJECT, "lib");
const sources = new Map(
  fs.globSync("**/*.ts", { cwd: lib }).map((file) => [file, fs.readFileSync(join(lib, file), "utf8")]),
);
const specifiers = (file) =>
  [...sources.get(file).matchAll(/^(?:import|export|\}) .*?from "(.+)";$/gm)].map(([, name]) => name);
const imports = (file) =>
  specifiers(file).filter((name) => name.startsWith(".")).map((name) => normalize(join(dirname(file), name)));
const layerOf = (file) => LAYERS.findIndex((layer) => layer.test(file));

Deno.test("imports point one way", () => {
  for (const file of sources.keys()) {
    assert(layerOf(file) >= 0, `${file} is in no layer`);
    for (const imported of imports(file)) assert(layerOf(imported) >= layerOf(file), `${file} imports ${imported}`);
  }
});

Deno.test("there is no cycle of imports", () => {
  const cleared = new Set();
  function visit(file, trail) {
    assert(!trail.includes(file), [...trail, file].join(" -> "));
    if (!cleared.has(file)) imports(file).forEach((imported) => visit(imported, [...trail, file]));
    cleared.add(file);
  }
  for (const file of sources.keys()) visit(file, []);
});

Deno.test("the server needs only the standard library, and only platform/ names a runtime", () => {
  for (const [file, text] of sources) {
    assertEquals(specifiers(file).filter((name) => !/^(\.|node:|@std\/)/.test(name)), [], file);
    assert(file.startsWith("platform/") || !/\b(Deno|Bun)\.[a-zA-Z]/.test(text), file);
  }
});
