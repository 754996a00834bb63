/** Functions from Request to Response that run inside the server: those given to `serve`, and their WebSockets. */

import type { Feature } from "../../pipeline/feature.ts";
import { perConfig, perProcess } from "../../pipeline/resources.ts";
import type { Handlers } from "./handler.ts";
import { HANDLER_RUNNER } from "./handler_runner.ts";
import { mounted } from "./mounted.ts";
import { HANDLER_SETTINGS } from "./settings.ts";

/** The handlers that were passed to `serve`. */
export const LIBRARY_HANDLERS = perProcess((): Handlers | undefined => undefined);

const MOUNTED = perConfig((_config, { process }) => {
  const given = process.use(LIBRARY_HANDLERS);
  return given && mounted(given, process.use(HANDLER_RUNNER));
});

export const handlers: Feature<typeof HANDLER_SETTINGS> = {
  settings: HANDLER_SETTINGS,
  load(_config, { process }) {
    const runner = process.use(HANDLER_RUNNER);
    return { describeError: (error) => runner.modules.describe(error), drain: () => runner.stop() };
  },
  compileHost(_config, context) {
    const handlerAt = context.use(MOUNTED);
    return handlerAt && { allowsFastPath: true, claim: (_request, url) => handlerAt(url) };
  },
};
