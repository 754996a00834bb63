import type { Work } from "./work.ts";

/** Extra precision that absorbs the rounding of every term. */
const GUARD_BITS = 32n;
const TERMS_PER_YIELD = 32;

/** The first `count` 32-bit words after the binary point of pi: 0x243f6a88, 0x85a308d3, ... */
export function* piWords(count: number): Work<Int32Array> {
  const one = 1n << (BigInt(32 * count) + GUARD_BITS);
  // Machin's formula.
  const pi = 16n * (yield* arccotangent(5n, one)) - 4n * (yield* arccotangent(239n, one));
  const hex = pi.toString(16).slice("3".length);
  return Int32Array.from({ length: count }, (_, index) => parseInt(hex.slice(8 * index, 8 * index + 8), 16));
}

/** 1/x - 1/3x³ + 1/5x⁵ - ..., in the fixed point whose unit is `one`. */
function* arccotangent(x: bigint, one: bigint): Work<bigint> {
  let sum = 0n;
  for (let term = 0, power = one / x; power !== 0n; term++, power /= -x * x) {
    sum += power / BigInt(2 * term + 1);
    if (term % TERMS_PER_YIELD === 0) yield;
  }
  return sum;
}
