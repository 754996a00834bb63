import { assertEquals } from "@std/assert";
import { toByteString } from "../../lib/platform/byte_string.ts";
import { pathPattern, textPattern } from "../../lib/routing/pattern.ts";
import { fuzzTest } from "../harness/random.ts";

Deno.test("a path pattern covers the whole path, with or without its leading slash", () => {
  const matching = (pattern) =>
    ["/a.cgi", "/bin/a", "/bin/x/a", "/x/bin/a", "/x/a.cgi.txt"].filter(pathPattern(pattern));
  assertEquals(matching("**.cgi|/bin/*"), ["/a.cgi", "/bin/a"]);
  assertEquals(matching("bin/**"), ["/bin/a", "/bin/x/a"]);
  assertEquals(matching("**/bin/?"), ["/bin/a", "/x/bin/a"]);
  assertEquals(matching("*.cgi"), ["/a.cgi"]);
  assertEquals(matching(""), []);
});

fuzzTest("patterns agree with the regular expressions that they stand for", 4, (random) => {
  for (let n = 0; n < 20_000; n++) {
    const pattern = random.join(["a", "é", "語", "/", "?", "*", "**", "|"], 6);
    const text = random.join(["a", "a", "é", "語", "/"], 6);
    const source = pattern.split("|").filter(Boolean).map((part) =>
      part.replace(/\*\*+|\*|\?/g, (token) => token === "?" ? "." : token === "*" ? "[^/]*" : ".*")
    );
    const expected = source.some((part) => new RegExp(`^${part}$`, "u").test(text));
    assertEquals(textPattern(pattern)(toByteString(text)), expected, `${pattern} on ${text}`);
  }
});

Deno.test("a pattern that would cause catastrophic backtracking still terminates", () => {
  assertEquals(textPattern(`${"**a".repeat(60)}**b*`)("a".repeat(8000)), false);
  assertEquals(textPattern(`${"*a".repeat(60)}*`)("a".repeat(8000)), true);
});
