import { delay } from "@std/async/delay";

/** Polls until a condition holds. The timeout is generous, so that no test depends on the machine's speed. */
export async function eventually(condition, describe = () => String(condition)) {
  for (const deadline = Date.now() + 30_000; Date.now() < deadline; await delay(10)) {
    const value = await condition();
    if (value) return value;
  }
  throw new Error(`waited in vain for ${describe()}`);
}

/** The server guarantees that it sees a change on disk after 2 ms. */
export function diskSettles() {
  return delay(3);
}
