import { assertEquals } from "@std/assert";
import { withImportsResolved } from "../../../lib/features/handlers/imports.ts";
import { tokens } from "../../../lib/features/handlers/tokens.ts";
import { fuzzTest } from "../../harness/random.ts";

const resolved = (source) => withImportsResolved(source, "/w/m.ts", (name) => name.replace("old", "new"));

const IMPORTS = [
  'import a from "./old";',
  'import {\n  b,\n  type C,\n} from "./old";',
  'import "./old";',
  'export * from "./old";',
  'await import(/* lazily */ "./old");',
  'x = `${await import("./old")} ${{ a: `}` }.a}`;',
  'import type from "./old";',
];
const LOOKALIKES = [
  '// import "./old"\n',
  '/* import "./old" */',
  `x = 'import "./old"';`,
  'x = `\nimport a from "./old" ${1} import "./old"`;',
  'x = /import "./.test("old`");',
  "x = a / 2 + '/';",
  'Buffer.from("./old"); a.import("./old");',
  'import type { T } from "./old";',
  'import { type T, type U as V, } from "./old";',
  'export type { T } from "./old";',
];

fuzzTest("imports are rewritten, and nothing that only looks like one", 1, ({ pick, below, mutate }) => {
  for (let round = 0; round < 500; round++) {
    const parts = Array.from({ length: 6 }, () => pick(below(2) ? IMPORTS : LOOKALIKES));
    const expected = parts.map((part) => IMPORTS.includes(part) ? part.replace("old", "new") : part);
    assertEquals(resolved(parts.join(" ")), expected.join(" "));
    const broken = mutate(parts.join(" "), ["`", "${", "}", "/", "\\", '"', "/*", "\n"]);
    assertEquals([...tokens(broken)].map(({ text }) => text).join(""), broken);
  }
});

Deno.test("import.meta gives the file's real path", () => {
  assertEquals(resolved("[import.meta.url, import.meta.dirname, a.meta.url]"), '["file:///w/m.ts", "/w", a.meta.url]');
});
