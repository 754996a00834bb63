/** Finds this process's executable. */

import { Buffer } from "node:buffer";
import fs from "node:fs";
import process from "node:process";
import { resolve } from "@std/path";
import { toText } from "../byte_string.ts";
import { StartError } from "../system_errors.ts";
import { cString, hasLibc, textFunction } from "../libc.ts";
import { PATH_MAX } from "../native_paths.ts";
import { findProgram } from "./spawn.ts";

const getauxval = textFunction("getauxval", ["long"]);
const realpath = textFunction("realpath", ["buffer", "buffer"]);

const AT_EXECFN = 31;

let known: { readonly path: string | undefined } | undefined;

/** Tells the executable from a script that names it in a `#!` line. The kernel records the script's path then. */
function isElf(path: string): boolean {
  try {
    const [start, descriptor] = [Buffer.alloc(4), fs.openSync(path, "r")];
    fs.readSync(descriptor, start, 0, start.length, 0);
    fs.closeSync(descriptor);
    return start.toString("latin1") === "\x7fELF";
  } catch {
    // The kernel can run an unreadable executable, but not an unreadable script.
    return true;
  }
}

/**
 * On Linux the runtimes read /proc. Without it they guess from `argv[0]`, and resolve a bare name in the working
 * directory, where anyone may have put a file. So this uses the path that the kernel recorded at `execve`.
 */
function locate(): string | undefined {
  if (process.platform !== "linux" || fs.existsSync("/proc/self/exe")) return process.execPath;
  if (!hasLibc) {
    const found = findProgram(process.argv0);
    return found && resolve(found);
  }
  const started = getauxval(AT_EXECFN);
  const real = started && realpath(cString(started), new Uint8Array(PATH_MAX));
  return real && isElf(toText(real)) ? toText(real) : undefined;
}

/** The absolute path, if it can be known. The first call must come before any chroot or change of directory. */
export function executablePath(): string | undefined {
  return (known ??= { path: locate() }).path;
}

/** Like `executablePath`, but throws if the path is unknown. */
export function requireExecutablePath(): string {
  const path = executablePath();
  if (path === undefined) {
    throw new StartError("cannot find the program's own file; mount /proc, or run it by its path");
  }
  return path;
}
