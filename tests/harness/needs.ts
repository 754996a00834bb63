/**
 * Registers tests that cannot run everywhere. Each is registered on all its file's targets, so that skips are counted.
 */

import { existsSync } from "node:fs";
import { which } from "../../scripts/tools.ts";

export const TARGET = Deno.env.get("TAVI_TARGET") ?? "deno";

/** A need for `testWith`: the test runs only on these targets. */
export const onlyOn = (...targets) => ({ isMet: targets.includes(TARGET), reason: `only on ${targets.join(", ")}` });

/** A need for `testWith`: the test runs on every target of its file but these. */
export const notOn = (...targets) => ({ isMet: !targets.includes(TARGET), reason: `not on ${targets.join(", ")}` });

/**
 * Registers a test with `needs`: programs, `"root"`, `onlyOn(...)` or `notOn(...)`. If one is not met, the test is
 * skipped, with the reason in its name. In CI a missing program or missing root fails the test instead.
 */
export function testWith(needs, name, body) {
  const otherTarget = needs.find((need) => need.isMet === false);
  if (otherTarget) return Deno.test(`${name} (${otherTarget.reason})`, { ignore: true }, body);
  const missing = needs.filter((need) => typeof need === "string" && !isAvailable(need));
  if (missing.length === 0) return Deno.test(name, body);
  Deno.test(`${name} (needs ${missing.join(", ")})`, { ignore: !Deno.env.get("CI") }, () => {
    throw new Error(`missing: ${missing.join(", ")}`);
  });
}

function isAvailable(need) {
  if (need === "root") return Deno.uid() === 0;
  return need.startsWith("/") ? existsSync(need) : which(need) !== undefined;
}

/** Like `testWith`, for a feature that calls the C library. Node cannot do that, so the test is skipped there. */
export function testWithLibc(needs, name, body) {
  testWith([notOn("node"), ...needs], name, body);
}
