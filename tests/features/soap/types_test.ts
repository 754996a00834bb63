import { assertEquals } from "@std/assert";
import * as services from "../../../lib/services.ts";
import { run } from "../../../scripts/tools.ts";

Deno.test("the types of arguments, results and headers follow from the declaration", async () => {
  assertEquals(await run([Deno.execPath(), "check", "--quiet", "tests/features/soap/inference.ts"]), "");
});

Deno.test("the module exports these values and no others", () => {
  assertEquals(Object.keys(services).sort(), ["Fault", "connect", "operation", "service", "t"]);
});
