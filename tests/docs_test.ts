import fs from "node:fs";
import { dirname, join } from "node:path";
import { assert, assertEquals } from "@std/assert";
import { parseThrottles } from "../lib/features/throttle/throttle_file.ts";
import { parseConfigFile } from "../lib/compat/config_file.ts";
import { GENERATED } from "../scripts/reference.ts";
import { PROJECT } from "../scripts/tools.ts";

const read = (file) => fs.readFileSync(join(PROJECT, file), "utf8");
const pages = ["README.md", ...fs.globSync("docs/*.md", { cwd: PROJECT })];
const parse = (text, file) =>
  parseConfigFile(text, file, { workingDirectory: "/" }, (warning) => assert(false, warning));

Deno.test("the reference, man page and completions are up to date (deno task reference)", () => {
  for (const [file, make] of Object.entries(GENERATED)) assertEquals(read(file), make(), file);
});

Deno.test("links in the docs resolve, and the configuration examples parse", () => {
  for (const page of pages) {
    for (const [, target] of read(page).matchAll(/\]\(([^)#:]+)[)#]/g)) {
      assert(fs.existsSync(join(PROJECT, dirname(page), target)), target);
    }
    for (const [, example] of read(page).matchAll(/```conf\n([^]*?)```/g)) parse(example, page);
  }
});

Deno.test("the samples parse, also with their settings uncommented", () => {
  assert(Object.keys(parse(read("conf/tavi.conf").replace(/^#(?=[^ \n]| {2})/gm, ""), "tavi.conf").values).length > 5);
  assert(parseThrottles(read("conf/throttle.conf"), "throttle.conf").length > 0);
});
