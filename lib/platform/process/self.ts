/** Operations on this process: re-executing it, chroot, and its standard streams. */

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

/** The name that started the executable, which may be a symbolic link's. Undefined when run from source. */
export function invokedAs(): string | undefined {
  return isCompiled() ? process.argv0 : undefined;
}

/** The arguments that make the executable run this program. */
export function ownArguments(): string[] {
  if (isCompiled()) return [];
  if (runtime !== "deno") return [...process.execArgv, process.argv[1]];
  // An installed command is a symbolic link, and the sandbox must allow the directory of its target.
  return ["run", "-A", fs.realpathSync(fromFileUrl(Deno.mainModule))];
}

/** The paths that this program is loaded from. When run from source, Deno also reads and writes its cache. */
export function ownPaths(): { read: string[]; write: string[] } {
  if (isCompiled()) return { read: [requireExecutablePath()], write: [] };
  const { DENO_DIR, XDG_CACHE_HOME = `${process.env.HOME}/.cache` } = process.env;
  const cache = runtime === "deno" ? [DENO_DIR ?? `${XDG_CACHE_HOME}/deno`] : [];
  return { read: [requireExecutablePath(), dirname(ownArguments().at(-1)!)], write: cache };
}

/** Re-executes this program with `execve`. The PID stays the same, and all other threads end. */
export function reexec(
  words: readonly string[],
  environment: Readonly<Record<string, string | undefined>>,
  kept: readonly number[] = [],
): never {
  const program = requireExecutablePath();
  const all = [invokedAs() ?? program, ...ownArguments(), ...words];
  const variables = Object.entries(environment).map(([name, value]) => `${name}=${value}`);
  // Bun sets close-on-exec on the descriptors that it inherits.
  for (const descriptor of [...kept, ...inheritedSockets().map(({ descriptor }) => descriptor)]) {
    fcntl(descriptor, F_SETFD, 0);
  }
  execve(cString(toByteString(program)), cStrings(all.map(toByteString)), cStrings(variables.map(toByteString)));
  throw new StartError(`cannot start ${program} again: ${causeOf(lastError())}`);
}

/** Returns a function that redirects the standard streams to /dev/null. That is opened now, before any chroot. */
export function streamSilencer(): () => void {
  const devNull = hasLibc ? fs.openSync("/dev/null", "r+") : undefined;
  return () => {
    if (devNull === undefined) return;
    for (const descriptor of [0, 1, 2]) dup2(devNull, descriptor);
    fs.closeSync(devNull);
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
  // Load the time zone now. It is read on first use, and the chroot will hide its file.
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
