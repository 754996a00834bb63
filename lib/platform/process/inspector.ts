/** Disables the runtime's debugger. */

import process from "node:process";
import { hasLibc } from "../libc.ts";
import { SIG_IGN, signal, SIGUSR1 } from "../linux.ts";
import { isCompiled, runtime } from "../runtime.ts";

/**
 * On SIGUSR1, `deno run` opens a debugger through which any local user can run code, even if the signal has listeners.
 * Deno installs its handler for a signal only once. So this makes it install that now, and then ignores the signal.
 */
export function disableInspector(): void {
  if (runtime !== "deno" || isCompiled() || !hasLibc) return;
  process.on("SIGUSR1", () => {});
  signal(SIGUSR1, SIG_IGN);
}
