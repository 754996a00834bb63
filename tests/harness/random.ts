/** A seeded random generator for test input, so that a failure can be reproduced. */
function seeded(seed) {
  let state = seed;
  const below = (bound) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor(state / 2 ** 32 * bound);
  };
  const pick = (items) => items[below(items.length)];
  const join = (pieces, most) => Array.from({ length: below(most + 1) }, () => pick(pieces)).join("");
  /** Replaces a few short substrings of a text with random `pieces`. */
  const mutate = (text, pieces) => {
    for (let edits = 1 + below(3); edits > 0; edits--) {
      const at = below(text.length + 1);
      text = text.slice(0, at) + join(pieces, 2) + text.slice(at + below(3));
    }
    return text;
  };
  return { below, pick, join, mutate };
}

/** Registers a fuzz test. The suite runs it with `seed` only. `deno task soak` passes other seeds in TAVI_SEEDS. */
export function fuzzTest(name, seed, test) {
  Deno.test(`fuzz: ${name}`, async () => {
    for (const each of Deno.env.get("TAVI_SEEDS")?.split(",").map(Number) ?? [seed]) {
      try {
        await test(seeded(each));
      } catch (cause) {
        throw new Error(`it fails with TAVI_SEEDS=${each}`, { cause });
      }
    }
  });
}
