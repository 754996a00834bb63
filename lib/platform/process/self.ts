/** This program as a process: how to start it again, and what it needs for that. */

import fs from "node:fs";
import process from "node:process";
import { dirname, fromFileUrl } from "@std/path";
import { toByteString } from "../byte_string.ts";
import { causeOf, StartError } from "../system_errors.ts";
import { requireExecutablePath } from "./executable_path.ts";
import { cFunction, cString, cStrings, hasLibc, lastError, requireLibc } from "../libc.ts";
import { dup2, execve, F_SETFD, fcntl } from "../linux.ts";
import { isCompiled, runtime } from "../runtime.ts";
import { inheritedSockets } from "../net/systemd.ts";

const chroot = cFunction("chroot", ["buffer"]);

/** The name that the executable was started by, which may be a link's; nothing when run from source. */
export function invokedAs(): string | undefined {
  return isCompiled() ? process.argv0 : undefined;
}

/** The arguments that make the executable run this program. */
export function ownArguments(): string[] {
  if (isCompiled()) return [];
  if (runtime !== "deno") return [...process.execArgv, process.argv[1]];
  // An installed command is a link, and the sandbox must hold the directory that it leads to.
  return ["run", "-A", fs.realpathSync(fromFileUrl(Deno.mainModule))];
}

/** What this program is loaded from. Run from source, Deno also reads and updates its cache. */
export function ownPaths(): { read: string[]; write: string[] } {
  if (isCompiled()) return { read: [requireExecutablePath()], write: [] };
  const { DENO_DIR, XDG_CACHE_HOME = `${process.env.HOME}/.cache` } = process.env;
  const cache = runtime === "deno" ? [DENO_DIR ?? `${XDG_CACHE_HOME}/deno`] : [];
  return { read: [requireExecutablePath(), dirname(ownArguments().at(-1)!)], write: cache };
}

/** Replaces this process with a fresh start of the same program. Its id stays, and its other threads end. */
export function startOver(
  words: readonly string[],
  environment: Readonly<Record<string, string | undefined>>,
  kept: readonly number[] = [],
): never {
  const program = requireExecutablePath();
  const all = [invokedAs() ?? program, ...ownArguments(), ...words];
  const variables = Object.entries(environment).map(([name, value]) => `${name}=${value}`);
  // Bun marks what it inherits to be closed here.
  for (const descriptor of [...kept, ...inheritedSockets().map(({ descriptor }) => descriptor)]) {
    fcntl(descriptor, F_SETFD, 0);
  }
  execve(
    cString(toByteString(program)),
    cStrings(all.map(toByteString)),
    cStrings(variables.map(toByteString)),
  );
  throw new StartError(`cannot start ${program} again: ${causeOf(lastError())}`);
}

/** Gives a function that points the standard streams at /dev/null, which is opened now, before any chroot. */
export function streamSilencer(): () => void {
  const nothing = hasLibc ? fs.openSync("/dev/null", "r+") : undefined;
  return () => {
    if (nothing === undefined) return;
    for (const descriptor of [0, 1, 2]) dup2(nothing, descriptor);
    fs.closeSync(nothing);
  };
}

export function residentMemory(): number {
  try {
    return process.memoryUsage().rss;
  } catch {
    // A chroot or a sandbox hides /proc.
    return 0;
  }
}

export function enterChroot(directory: string): void {
  requireLibc("a chroot");
  // The time zone is read at its first use, and its file will be gone.
  new Date().toString();
  if (chroot(cString(toByteString(directory))) < 0) {
    const code = lastError();
    throw new StartError(
      code === "EPERM"
        ? "a chroot needs root; --sandbox confines without it"
        : `cannot chroot to ${directory}: ${causeOf(code)}`,
    );
  }
  process.chdir("/");
}
