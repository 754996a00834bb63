import process from "node:process";
import { builtin } from "./runtime.ts";

/** Opens a URL in the desktop's browser. Rejects if there is no program for that. */
export function openBrowser(url: string): Promise<void> {
  const program = { darwin: "open", win32: "explorer" }[process.platform as string] ?? "xdg-open";
  const child = builtin("node:child_process").spawn(program, [url], { stdio: "ignore", detached: true });
  child.unref();
  return new Promise((resolve, reject) => child.on("spawn", resolve).on("error", reject));
}
