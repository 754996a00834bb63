/** Keeps the runtime's debugger shut. */

import process from "node:process";
import { hasLibc } from "../libc.ts";
import { SIG_IGN, signal, SIGUSR1 } from "../linux.ts";
import { isCompiled, runtime } from "../runtime.ts";

/**
 * At USR1, `deno run` opens a debugger that any local user can run code through, whatever listeners there are. It sets
 * its handler for a signal only once. So we have it do that now, and then take the signal away from it.
 */
export function shutInspector(): void {
  if (runtime !== "deno" || isCompiled() || !hasLibc) return;
  process.on("SIGUSR1", () => {});
  signal(SIGUSR1, SIG_IGN);
}
