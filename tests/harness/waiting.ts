import { delay } from "@std/async/delay";

/** Waits for a condition, however slow the machine. No test depends on something happening soon. */
export async function eventually(condition, describe = () => String(condition)) {
  for (const deadline = Date.now() + 30_000; Date.now() < deadline; await delay(10)) {
    const value = await condition();
    if (value) return value;
  }
  throw new Error(`waited in vain for ${describe()}`);
}

/** The server promises to see a change on the disk after 2 ms. */
export function diskSettles() {
  return delay(3);
}
