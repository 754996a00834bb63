import { assert, assertEquals, assertLess, assertThrows } from "@std/assert";
import { Budget, BudgetExceeded } from "../../../lib/formats/regex/budget.ts";
import { compile } from "../../../lib/formats/regex/compiler.ts";
import { Backtracker } from "../../../lib/formats/regex/matcher.ts";
import { parse } from "../../../lib/formats/regex/parser.ts";
import { Regex } from "../../../lib/formats/regex/regex.ts";
import { worstCase } from "../../../lib/formats/regex/worst_case.ts";
import { fuzzTest } from "../../harness/random.ts";

const words = (text) => text.trim().split(/\s+/);
const COMMON = words(String.raw`a a b b A . [ab] [^a] \w \W \1 \2 \k<n>`);
const ODD = words(
  String.raw`\d \s \S [] [^] [\b] [\d-a] [a-] [\]] [\c] [\c1] [(] \0 \01 \141 \400 \8 \18 \x61 \x6 \u0061
  \u{2} \u0178 \u039c \cJ \c \c1 \k \p{L} \- \( \n { } ] {,2} {1 \xe9 \xff \xb5 \xdf é`,
);
const OPENINGS = words("( ( ( (?: (?: (?= (?! (?<= (?<! (?<n> (?<\\u006e> (?m: (?s: (?-s:");
const QUANTIFIERS = words("* * + + ? *? +? ?? {2} {0} {1,} {2,}? {0,2} {1,3}?");
const ASSERTIONS = words(String.raw`$ \b \B`);
const LETTERS = [..."aaaaabbbbAB"];
const ODD_BYTES = [..."ab18 \n\r\0\x01\b\\cuxk{}]-(,\xe9\xc9\xff\xb5\xdf\xa0"];

function expression(random, depth) {
  const { below, pick } = random;
  const term = () => {
    if (below(10) === 0) return pick(ASSERTIONS);
    const atom = depth > 0 && below(3) === 0
      ? `${pick(OPENINGS)}${expression(random, depth - 1)})`
      : pick(below(6) === 0 ? ODD : COMMON);
    return below(2) === 0 ? atom + pick(QUANTIFIERS) : atom;
  };
  // V8 has bugs with some expressions that have a `^` after a group, or `(?-i:`. A non-random test covers those.
  const sequence = () => (depth === 2 && below(4) === 0 ? "^" : "") + Array.from({ length: below(5) }, term).join("");
  return Array.from({ length: below(3) === 0 ? 2 : 1 }, sequence).join("|");
}

/** Uses tavi's matcher, even where Regex would delegate to RegExp. */
function assertSame(source, flags, subjects) {
  const program = compile(parse(source, flags));
  for (const subject of subjects) {
    let found;
    try {
      found = new Backtracker(program, subject, new Budget()).search();
    } catch (error) {
      if (error instanceof BudgetExceeded) continue;
      throw error;
    }
    const expected = new RegExp(source, flags).exec(subject);
    assertEquals(found, expected ? [...expected] : undefined, `/${source}/${flags} on ${JSON.stringify(subject)}`);
  }
}

fuzzTest("the matcher captures what RegExp captures", 14, (random) => {
  for (let round = 0; round < 4000; round++) {
    const [source, flags] = [expression(random, 2), random.pick(["", "i", "s", "is"])];
    try {
      new RegExp(source, flags);
    } catch {
      assertThrows(() => new Regex(source, flags), SyntaxError);
      continue;
    }
    assertSame(source, flags, Array.from({ length: 6 }, (_, n) => random.join(n < 4 ? LETTERS : ODD_BYTES, 9)));
  }
});

Deno.test("unusual syntax has the same meaning as in RegExp", () => {
  const subjects = [...ODD_BYTES, ...words(String.raw`\c \c1 x6 uu p{L} {,2} {1 k<n>`), " 0", "\x018"];
  for (const source of [...ODD, ...COMMON]) for (const flags of ["", "is"]) assertSame(source, flags, subjects);
});

Deno.test("modifiers apply inside their group, and ^ may appear anywhere", () => {
  for (const source of words(String.raw`(?i:a)b (?-i:a)b (a)(?i:\1) (?m:^b$) (?m:a$)\s^ (?:^|,)b (?<=^a)b a*^b`)) {
    for (const flags of ["", "i"]) assertSame(source, flags, ["ab", "Ab", "AB", "aA", "a\nb\r", "b", "a,b"]);
  }
});

Deno.test("an expression with catastrophic backtracking exhausts its budget", () => {
  const subject = `${"a".repeat(5000)}!`;
  for (
    const source of words(String.raw`^(a+)+$ (a|a)*b ^(a|a){40}b (a*)*\1b (?=(a+)+b) (?<=^b(a+)+)! (?:){999999999}b
      ^(?:(?:a?){9}){9}b a{0,99}a{0,99}a{0,99}b`)
  ) {
    assertThrows(() => new Regex(source).exec(subject, new Budget()), BudgetExceeded, undefined, source);
  }
});

Deno.test("common careless expressions stay within the budget on 64 KiB", () => {
  const subject = "union a/".repeat(8192);
  for (const source of words(String.raw`.*viagra.* union.*select ^(.*)/(.*)/(.*)\.php$ [^@]+@\w+ union\s+.*?from`)) {
    assertEquals(new Regex(source, "is").exec(subject, new Budget()), undefined, source);
  }
});

Deno.test("matches share a budget, and small ones do not consume it", () => {
  const [regex, budget] = [new Regex("^(a+)+$"), new Budget()];
  for (let round = 0; round < 20_000; round++) assert(regex.exec("a".repeat(100), budget));
  assertEquals(budget, new Budget());
  const costly = () => regex.exec(`${"a".repeat(14)}!`, budget);
  assertEquals(costly(), undefined);
  assertThrows(() => Array.from({ length: 100 }, costly), BudgetExceeded);
});

Deno.test("ordinary rules are known to be linear", () => {
  for (
    const source of words(String.raw`^/item/(\d+)$ ^(.*)\.php$ ^/([^/]+)/([^/]+)/([^/]+)/?$ ^(www\.)?a\.org$ ^.*badbot
      cheap.(pills|watches) ^/(?!api/)(.*)$`)
  ) {
    assertLess(worstCase(parse(source, "s").root, 8192), 2 * source.length * 8192, source);
  }
});

fuzzTest("the worst case is never below the steps that a match takes", 15, (random) => {
  for (let round = 0; round < 300; round++) {
    const source = Array.from({ length: 6 }, () => random.pick(words("a* .*? [ab]+ b (a|.) (a*|b){0,2} (?=a*) a? $")));
    // The back-reference turns memoization off, as RegExp has none.
    const tree = parse(`${source.join("")}c()\\1`, "");
    const budget = new Budget();
    try {
      new Backtracker(compile(tree), random.join([..."aaaaaaab"], 24), budget).search();
    } catch (error) {
      if (!(error instanceof BudgetExceeded)) throw error;
    }
    // The matcher charges several steps for what the bound counts as one.
    assertLess(new Budget().steps - budget.steps, 16 * worstCase(tree.root, 24), source.join(""));
  }
});
