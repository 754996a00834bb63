import { ConfigError } from "../config/errors.ts";
import { type Line, meaningfulLines } from "../config/text_file.ts";
import { parseSize } from "../config/values.ts";

/** Rates are in bytes a second. */
export interface ThrottleRule extends Line {
  readonly pattern: string;
  readonly minimum: number;
  readonly maximum: number;
}

/** On each line a pattern, then `MAX` or `MIN-MAX`. A `#` starts a comment anywhere. */
export function parseThrottles(content: string, file: string): ThrottleRule[] {
  return meaningfulLines(content.replace(/#.*/g, ""), file).map(({ text, origin }) => {
    const [pattern, ...words] = text.split(/\s+/);
    const rates = words.join(" ").split("-").map((rate) => parseSize(rate.trim()));
    const [minimum, maximum] = rates.length === 1 ? [0, rates[0]] : rates;
    if (rates.length > 2 || !rates.every(Number.isSafeInteger) || maximum === 0) {
      throw new ConfigError(origin, `expected a pattern and bytes a second, as in "**.jpg 50000" or "** 2k-1M"`);
    }
    if (minimum > maximum) throw new ConfigError(origin, "the minimum rate is above the maximum");
    return { text: [pattern, ...words].join(" "), origin, pattern, minimum, maximum };
  });
}
