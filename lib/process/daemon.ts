import { ConfigError } from "../config/config_errors.ts";
import { requireExecutablePath } from "../platform/process/executable_path.ts";
import { builtin } from "../platform/runtime.ts";
import { invokedAs, ownArguments } from "../platform/process/self.ts";
import { inheritedSockets } from "../platform/net/systemd.ts";
import { environmentFor } from "./stage.ts";
import { print, printError } from "./terminal.ts";

/** What a detached server prints last, once it is serving. */
export const READY = "\0";

/** Restarts the server in a new session, and relays its output until it is ready or fails. Returns the exit status. */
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
      // Its earlier output on stderr may still be in the pipe.
      setTimeout(resolve, 10, 0);
    });
    // Piped, not inherited: Deno keeps copies of its streams, which would keep the caller's pipe open forever.
    child.stderr!.setEncoding("utf8").on("data", printError);
    child.on("error", reject).on("close", (code) => resolve(code || 1));
  });
}
