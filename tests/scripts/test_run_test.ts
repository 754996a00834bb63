import { join } from "node:path";
import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import { targetsOf } from "../../scripts/test_files.ts";
import { resultsIn } from "../../scripts/test_run.ts";
import { PROJECT, run } from "../../scripts/tools.ts";
import { temporaryDirectory } from "../harness/files.ts";
import { tavi } from "../harness/tavi.ts";

Deno.test("a file's first line names its targets, and a misspelt one is refused", () => {
  using directory = temporaryDirectory({ two: "// targets: deno node\n", none: "", wrong: "// targets: nod\n" });
  assertEquals(targetsOf(`${directory.path}/two`), ["deno", "node"]);
  assertEquals(targetsOf(`${directory.path}/none`), ["in-process"]);
  assertThrows(() => targetsOf(`${directory.path}/wrong`), Error, 'unknown target "nod"');
});

Deno.test("a file that names no targets cannot start the server", async () => {
  await assertRejects(() => tavi(["--version"]), Error, "// targets:");
});

Deno.test("a test for another target is counted as skipped, with the reason, also in CI", async () => {
  using directory = temporaryDirectory({
    "a_test.ts": `import { notOn, onlyOn, testWith } from ${JSON.stringify(join(PROJECT, "tests/harness/needs.ts"))};
      testWith([onlyOn("node")], "one", () => {});
      testWith([notOn("node")], "two's", () => {});
      testWith([onlyOn("deno"), "no-such-program"], "three", () => {});`,
  });
  const words = [Deno.execPath(), "test", "-A", "--no-check", "--reporter=junit", `${directory.path}/a_test.ts`];
  const xml = await run(words, { env: { TAVI_TARGET: "node", CI: "true" } });
  const outcomes = (filter) => resultsIn(xml, filter).map(({ name, outcome }) => `${outcome}: ${name}`);
  assertEquals(outcomes(), ["passed: one", "skipped: two's (not on node)", "skipped: three (only on deno)"]);
  assertEquals(outcomes("/^(one|three)/"), ["passed: one", "skipped: three (only on deno)"]);
});

Deno.test("the test task refuses a wrong command line", async () => {
  const refusals = {
    "--al": "unknown flag --al",
    "--on": "needs a value",
    "--on=nod": 'not "nod"',
    "no-such-file": "no test file",
  };
  for (const [word, message] of Object.entries(refusals)) {
    await assertRejects(
      () => run([Deno.execPath(), "run", "-A", "scripts/test.ts", "no-such-file", word]),
      Error,
      message,
    );
  }
});
