import { assert, assertEquals } from "@std/assert";
import { toJavaScript, toPattern } from "../../lib/compat/common/posix_regex.ts";
import { pathPattern } from "../../lib/routing/pattern.ts";
import { fuzzTest } from "../harness/random.ts";

fuzzTest("a pattern matches exactly the paths that its regular expression matches", 1, ({ join }) => {
  let converted = 0;
  for (let round = 0; round < 5000; round++) {
    const expression = join([
      "^/",
      "a",
      "b",
      "/",
      "\\.",
      ".",
      ".*",
      ".+",
      "[^/]*",
      "(a|b)",
      "(/|$)",
      "?",
      "|",
      "$",
      "+",
      "(",
    ], 5);
    const pattern = toPattern(expression);
    if (pattern === undefined) continue;
    converted++;
    for (let n = 0; n < 20; n++) {
      const path = `/${join(["a", "b", "/", "."], 5)}`;
      assertEquals(pathPattern(pattern)(path), new RegExp(expression).test(path), `${expression} ${pattern} ${path}`);
    }
  }
  assert(converted > 1000);
});

Deno.test("POSIX bracket expressions keep their meaning in JavaScript", () => {
  assertEquals(toJavaScript(String.raw`^[[:digit:]x]+[]\][^[:space:]]\[`), String.raw`^[0-9x]+[\]\\][^\s]\[`);
  assertEquals(toJavaScript("a("), undefined);
});
