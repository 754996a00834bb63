/** For the background, a sandbox or a worker, the program starts again. This is what one start tells the next. */

import process from "node:process";
import type { User } from "../platform/process/users.ts";

const VARIABLE = "TAVI_STAGE";

export interface Stage {
  /** A parent waits to hear that we are ready. */
  readonly detached?: boolean;
  /** A supervisor has started us. Its working directory may be gone by now. */
  readonly worker?: { readonly directory: string };
  /** The sandbox is in force. It hides the list of users, so the user to become was looked up before. */
  readonly sandboxed?: { readonly user?: User; readonly spool: string };
}

function readStage(): Stage {
  return JSON.parse(process.env[VARIABLE] ?? "{}");
}

/** What the paths on the command line start from. */
export function workingDirectory(): string {
  return readStage().worker?.directory ?? process.cwd();
}

/** Programs that we start must not take it for their own. */
export function takeStage(): Stage {
  const stage = readStage();
  delete process.env[VARIABLE];
  return stage;
}

export function environmentFor(stage: Stage): Record<string, string | undefined> {
  return { ...process.env, [VARIABLE]: JSON.stringify(stage) };
}
