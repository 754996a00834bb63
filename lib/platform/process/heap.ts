/** Tunes the garbage collector for a machine with little memory. */

import fs from "node:fs";
import process from "node:process";
import { StartError } from "../system_errors.ts";
import { hasLibc } from "../libc.ts";
import { isCompiled, runtime } from "../runtime.ts";
import { reexec, residentMemory } from "./self.ts";

/**
 * By default, Bun sizes its heap by the machine's memory, and collects on a timer. With a growth factor below 1.5,
 * every other collection would be a full one.
 */
const TUNING = {
  BUN_JSC_forceRAMSize: "8000000",
  BUN_JSC_largeHeapGrowthFactor: "1.55",
  BUN_GC_TIMER_DISABLE: "1",
};

/** The descriptors that a shell may have passed, as for `-f <(command)`. The runtime's own are events and timers. */
function openFiles(): number[] {
  const isFile = (name: string): boolean =>
    fs.existsSync(`/proc/self/fd/${name}`) && !fs.readlinkSync(`/proc/self/fd/${name}`).startsWith("anon_inode:");
  return fs.existsSync("/proc/self/fd") ? fs.readdirSync("/proc/self/fd").filter(isFile).map(Number) : [];
}

/** Re-executes the process with TUNING, which Bun reads only at start. Returns if that is unnecessary or impossible. */
export function tuneHeap(words: readonly string[]): void {
  if (runtime !== "bun" || !isCompiled() || !hasLibc || "BUN_JSC_forceRAMSize" in process.env) return;
  try {
    reexec(words, { ...TUNING, ...process.env }, openFiles());
  } catch (error) {
    // The server still works, with more memory.
    if (!(error instanceof StartError)) throw error;
  }
}

const QUIET_MS = 5000;
/** Below this, there is too little garbage to be worth a collection. */
const WORTH_COLLECTING = 48e6;

let collection: ReturnType<typeof setTimeout> | undefined;

/** Call when the server becomes idle. Bun's timer is off, so garbage would otherwise stay until the next burst. */
export function collectSoon(): void {
  if (collection !== undefined || runtime !== "bun" || !process.env.BUN_GC_TIMER_DISABLE) return;
  collection = setTimeout(() => {
    collection = undefined;
    if ((residentMemory() || Infinity) <= WORTH_COLLECTING) return;
    (process.getBuiltinModule("bun:jsc") as { fullGC(): void }).fullGC();
  }, QUIET_MS).unref();
}
