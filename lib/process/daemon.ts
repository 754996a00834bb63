import { ConfigError } from "../config/config_errors.ts";
import { requireExecutablePath } from "../platform/process/executable_path.ts";
import { builtin } from "../platform/runtime.ts";
import { invokedAs, ownArguments } from "../platform/process/self.ts";
import { inheritedSockets } from "../platform/net/systemd.ts";
import { environmentFor } from "./stage.ts";
import { print, printError } from "./terminal.ts";

/** What a detached server prints last, once it is serving. */
export const READY = "\0";

/**
 * Starts the server again in a session of its own, and passes on what that prints until it is ready or has failed.
 * Gives the exit status for this process.
 */
export function detach(words: readonly string[], origin: string | undefined): Promise<number> {
  if (inheritedSockets().length > 0) {
    throw new ConfigError(origin, "daemon does not go with sockets from systemd, which belong to this process");
  }
  const child = builtin("node:child_process").spawn(requireExecutablePath(), [...ownArguments(), ...words], {
    argv0: invokedAs(),
    env: environmentFor({ detached: true }),
    stdio: ["ignore", "pipe", "pipe"],
    detached: true,
  });
  return new Promise((resolve, reject) => {
    child.stdout!.setEncoding("utf8").on("data", (text: string) => {
      print(text.replace(READY, ""));
      if (!text.includes(READY)) return;
      child.unref();
      // What it wrote to the other pipe before may still be on its way.
      setTimeout(resolve, 10, 0);
    });
    // Not inherited: Deno keeps copies of its streams, which would hold the caller's pipe open for good.
    child.stderr!.setEncoding("utf8").on("data", printError);
    child.on("error", reject).on("close", (code) => resolve(code || 1));
  });
}
