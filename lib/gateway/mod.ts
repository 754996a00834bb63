/** What scripts and backends share: settings, CGI variables, running programs, and parsing their output. */

import type { Feature } from "../pipeline/feature.ts";
import { checkLimits } from "./script_limits.ts";
import { SCRIPT_RUNNER } from "./script_runner.ts";
import { SCRIPT_SEMAPHORE } from "./script_semaphore.ts";
import { GATEWAY_SETTINGS } from "./settings.ts";
import { shareSemaphore } from "./shared_semaphore.ts";

export const gateway: Feature<typeof GATEWAY_SETTINGS> = {
  settings: GATEWAY_SETTINGS,
  share: shareSemaphore,
  load(config, context) {
    checkLimits(config, (name) => context.findProgram(name));
    const runner = context.process.use(SCRIPT_RUNNER);
    return {
      commit() {
        context.process.use(SCRIPT_SEMAPHORE).limit = config.settings.cgiLimit;
        runner.spool = context.spool;
      },
      gauges: () => ({ scripts: runner.count }),
      stop: () => runner.stopAll(),
    };
  },
};
