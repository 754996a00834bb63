/** How many workers the settings call for, and whether there can be any. */

import { ConfigError } from "../config/config_errors.ts";
import type { Config } from "../config/layer.ts";
import { builtin } from "../platform/runtime.ts";
import type { Setup } from "../process/setup.ts";
import { environmentFor, type Stage } from "../process/stage.ts";
import { Supervisor } from "./supervisor.ts";

const MAX_WORKERS = 64;

export function workerCount({ settings: { workers, inetd }, origins }: Config): number {
  if (inetd && workers !== "1") {
    throw new ConfigError(
      origins.workers,
      "workers does not go with inetd, which starts a process for each connection",
    );
  }
  return workers === "auto" ? Math.min(builtin("node:os").availableParallelism(), MAX_WORKERS) : Number(workers);
}

/** Undefined if this process serves alone. */
export function supervisorFor(
  config: Config,
  setup: Setup,
  { detached = false }: Stage,
  directory: string,
): Supervisor | undefined {
  const count = workerCount(config);
  if (count === 1) return undefined;
  const { args: words } = setup;
  const launch = { words, directory, environment: environmentFor({ worker: { directory } }), isSilent: detached };
  return new Supervisor(count, config.settings, launch, setup);
}
