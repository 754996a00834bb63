import type { Steps } from "../../base/pacer.ts";

/** Extra precision that absorbs the rounding. */
const GUARD_BITS = 32;
const TERMS_PER_YIELD = 128;

/** The first `count` 32-bit words after the binary point of pi: 0x243f6a88, 0x85a308d3, ... */
export function* piWords(count: number): Steps<Int32Array> {
  const bits = 32 * count + GUARD_BITS;
  // Machin's formula.
  const pi = 16n * (yield* arccotangent(5, bits)) - 4n * (yield* arccotangent(239, bits));
  const hex = pi.toString(16).slice("3".length);
  return Int32Array.from({ length: count }, (_, index) => parseInt(hex.slice(8 * index, 8 * index + 8), 16));
}

/** Some terms of the series as one fraction: `sum / (odds * power)`. */
type Terms = readonly [sum: bigint, odds: bigint, power: bigint];

/** 1/x - 1/3x³ + 1/5x⁵ - ..., to `bits` places. Binary splitting avoids the 100 MB of garbage of a plain sum. */
function* arccotangent(x: number, bits: number): Steps<bigint> {
  function* terms(from: number, to: number): Steps<Terms> {
    if (to - from === 1) return [1n, BigInt(2 * from + 1), BigInt(-x * x)];
    const middle = (from + to) >> 1;
    const [sum, odds, power] = yield* terms(from, middle);
    const [laterSum, laterOdds, laterPower] = yield* terms(middle, to);
    if (to - from > TERMS_PER_YIELD) yield;
    return [sum * laterOdds * laterPower + laterSum * odds, odds * laterOdds, power * laterPower];
  }
  const [sum, odds, power] = yield* terms(0, Math.ceil(bits / Math.log2(x * x)) + 1);
  return (BigInt(-x) * sum << BigInt(bits)) / (odds * power);
}
