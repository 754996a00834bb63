import process from "node:process";
import { DELIMITER, dirname, isAbsolute } from "@std/path";
import { builtin } from "../runtime.ts";
import { findProgram } from "./spawn.ts";

/**
 * Opens a URL in the desktop's browser, and rejects if there is no program for that. The working directory is never
 * searched, for that program or those that it starts, because it contains the served files.
 */
export function openBrowser(url: string): Promise<void> {
  const name = { darwin: "open", win32: "explorer" }[process.platform as string] ?? "xdg-open";
  const program = findProgram(name);
  if (!program) return Promise.reject(new Error(`cannot find the program ${name}`));
  const PATH = process.env.PATH?.split(DELIMITER).filter((path) => isAbsolute(path)).join(DELIMITER);
  const child = builtin("node:child_process").spawn(program, [url], {
    cwd: dirname(program),
    env: { ...process.env, PATH },
    stdio: "ignore",
    detached: true,
  });
  child.unref();
  return new Promise((resolve, reject) => child.on("spawn", resolve).on("error", reject));
}
