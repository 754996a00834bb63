import { ConfigError } from "../../config/config_errors.ts";
import { type Line, meaningfulLines } from "../../config/text_file.ts";
import { parseSize } from "../../config/values.ts";

/** Rates are in bytes per second. */
export interface ThrottleRule extends Line {
  readonly pattern: string;
  readonly minimum: number;
  readonly maximum: number;
  /** Whether the rate applies to each transfer separately, instead of to their total. */
  readonly isForEach: boolean;
}

/** A `#` starts a comment anywhere. */
export function parseThrottles(content: string, file: string): ThrottleRule[] {
  return meaningfulLines(content.replace(/#.*/g, ""), file).map(parseThrottle);
}

/** A pattern, then `MAX`, `MIN-MAX` or `MAX each`. */
export function parseThrottle({ text, origin }: Line): ThrottleRule {
  const [pattern, ...words] = text.trim().split(/\s+/);
  const isForEach = words.at(-1)?.toLowerCase() === "each";
  const rates = words.slice(0, isForEach ? -1 : undefined).join(" ").split("-").map((rate) => parseSize(rate.trim()));
  const [minimum, maximum] = rates.length === 1 ? [0, rates[0]] : rates;
  if (rates.length > (isForEach ? 1 : 2) || !rates.every(Number.isSafeInteger) || maximum === 0) {
    throw new ConfigError(origin, `expected a pattern and bytes a second, as in "**.jpg 50000" or "** 2k-1M"`);
  }
  if (minimum > maximum) throw new ConfigError(origin, "the minimum rate is above the maximum");
  return { text: [pattern, ...words].join(" "), origin, pattern, minimum, maximum, isForEach };
}
