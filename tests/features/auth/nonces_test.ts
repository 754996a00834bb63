import { assertEquals } from "@std/assert";
import { NONCES } from "../../../lib/features/auth/nonces.ts";

Deno.test("a Digest nonce that was evicted from the full table cannot be replayed", () => {
  const nonces = Object.assign(NONCES.create(), { lifetimeMs: Infinity });
  const first = nonces.issue();
  assertEquals([nonces.use(first, 1), nonces.use(first, 1)], [true, false]);
  for (let count = 0; count < 10_000; count++) assertEquals(nonces.use(nonces.issue(), 1), true);
  assertEquals([nonces.use(first, 1), nonces.use(first, 2)], [false, false]);
});
