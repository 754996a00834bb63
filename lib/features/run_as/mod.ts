/** Runs scripts as other users through a helper that keeps root, as suEXEC does, and keeps FastCGI programs running. */

import { SCRIPT_RUNNER } from "../../gateway/script_runner.ts";
import type { Feature } from "../../pipeline/feature.ts";
import { perProcess } from "../../pipeline/resources.ts";
import { HelperProcesses } from "./helper_processes.ts";
import { RUN_AS_SETTINGS, type RunAsConfig } from "./settings.ts";

/** The processes are started from the first configuration, and survive reloads. */
const RUNNING = perProcess((): { processes?: HelperProcesses } => ({}));

export const runAs: Feature<typeof RUN_AS_SETTINGS> = {
  settings: RUN_AS_SETTINGS,
  load(config: RunAsConfig, { process, log }) {
    const running = process.use(RUNNING);
    running.processes?.checkReload(config);
    const processes = running.processes ??= new HelperProcesses(config, log);
    return {
      async beforePrivilegeDrop(role, user) {
        // A supervisor runs no scripts, but it does run the FastCGI programs.
        if (role !== "supervisor" || processes.hasPrograms) await processes.startHelper(user);
        process.use(SCRIPT_RUNNER).launcher = processes.helper;
      },
      start: (role) => role === "worker" ? undefined : processes.startPrograms(),
      whenBroken: () => processes.helper?.ended,
      stop: () => processes.stop(),
    };
  },
};
