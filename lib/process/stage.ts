/** The program restarts itself for a daemon, a sandbox or a worker. The stage is what it passes to the new process. */

import process from "node:process";
import type { User } from "../platform/process/users.ts";

const VARIABLE = "TAVI_STAGE";

export interface Stage {
  /** The parent process is waiting for `READY`. */
  readonly detached?: boolean;
  /** A supervisor started this process. Its working directory may no longer exist. */
  readonly worker?: { readonly directory: string };
  /** The sandbox is active. It hides the user database, so the user was looked up beforehand. */
  readonly sandboxed?: { readonly user?: User; readonly spool: string };
}

function readStage(): Stage {
  return JSON.parse(process.env[VARIABLE] ?? "{}");
}

/** The directory that relative paths on the command line start from. */
export function workingDirectory(): string {
  return readStage().worker?.directory ?? process.cwd();
}

/** Reads the stage and removes it from the environment, so that child processes do not inherit it. */
export function takeStage(): Stage {
  const stage = readStage();
  delete process.env[VARIABLE];
  return stage;
}

export function environmentFor(stage: Stage): Record<string, string | undefined> {
  return { ...process.env, [VARIABLE]: JSON.stringify(stage) };
}
