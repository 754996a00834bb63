/** Starts and signals child processes. The other files here cover workers, privileges, the sandbox and `run-as`. */

import type { ChildProcess } from "node:child_process";
import fs from "node:fs";
import process from "node:process";
import { DELIMITER, isAbsolute, join } from "@std/path";
import { toText } from "../byte_string.ts";
import { type Child, type Launch, sinkOf, sourceOf } from "../child.ts";
import { canSpawnNatively, spawnNatively } from "./linux_spawn.ts";
import { internalPath, nativePath, WINDOWS } from "../native_paths.ts";
import { builtin } from "../runtime.ts";

const SYSTEM32 = `${process.env.SystemRoot ?? "C:\\Windows"}\\System32`;

/** The fallback search path for programs, and the PATH that scripts get. */
export const STANDARD_PATH: string = WINDOWS ? SYSTEM32 : "/usr/local/bin:/usr/bin:/bin";

/** Windows has no process groups and no SIGTERM. `taskkill` ends a program and its descendants. */
function killTree(child: ChildProcess): void {
  if ((child.exitCode ?? child.signalCode) !== null) return;
  const words = ["/pid", String(child.pid), "/t", "/f"];
  builtin("node:child_process").execFile(join(SYSTEM32, "taskkill.exe"), words, () => child.kill());
}

function spawnPortably({ words, environment, directory, input }: Launch): Promise<Child> {
  const [program, ...args] = words.map(nativePath).map(toText);
  const child = builtin("node:child_process").spawn(program, args, {
    cwd: toText(nativePath(directory)),
    env: Object.fromEntries(Array.from(environment, ([name, value]) => [name, toText(value)])),
    stdio: [input === "none" ? "ignore" : input, "pipe", "pipe"],
    detached: !WINDOWS,
    windowsHide: true,
  });
  return new Promise((resolve, reject) =>
    child.on("error", reject).on("spawn", () =>
      resolve({
        pid: child.pid!,
        input: child.stdin ? sinkOf(child.stdin) : undefined,
        output: sourceOf(child.stdout!),
        errors: sourceOf(child.stderr!),
        stop: WINDOWS ? () => killTree(child) : undefined,
        poll: () =>
          (child.exitCode ?? child.signalCode) === null
            ? undefined
            : { code: child.exitCode ?? 0, signalled: child.signalCode !== null },
      }))
  );
}

let native: boolean | undefined;

export async function spawn(launch: Launch): Promise<Child> {
  native ??= canSpawnNatively();
  return await (native ? spawnNatively(launch) : spawnPortably(launch));
}

/** Returns whether the group still had any process. Signal 0 only checks that. */
export function signalGroup({ pid }: Pick<Child, "pid">, signal: "SIGTERM" | "SIGKILL" | 0): boolean {
  try {
    return process.kill(-pid, signal);
  } catch {
    // All its processes have ended.
    return false;
  }
}

/** Finds an executable file. With a `jail`, searches in that chroot, and returns the path as seen from inside. */
export function findProgram(name: string, jail = ""): string | undefined {
  const directories = [...(process.env.PATH ?? "").split(DELIMITER), ...STANDARD_PATH.split(DELIMITER)];
  const candidates = internalPath(name).includes("/")
    ? [name]
    : directories.filter((path) => isAbsolute(path)).map((path) => join(path, name));
  return candidates.flatMap((path): string[] => WINDOWS ? [`${path}.exe`, path] : [path]).find((path) => {
    const stat = fs.existsSync(jail + path) ? fs.statSync(jail + path) : undefined;
    return stat?.isFile() && (WINDOWS || (stat.mode & 0o111) !== 0);
  });
}
