/** TypeScript and JavaScript files of the site that are loaded as handlers. */

import { setting, topic } from "../../config/table.ts";
import { flag, pattern } from "../../config/values.ts";
import type { Feature } from "../../pipeline/feature.ts";
import { handlerModules } from "./handler_modules.ts";
import { siteCode } from "./site_code.ts";

const MODULE_SETTINGS = topic("TypeScript", "location", {
  modules: setting(flag, false, "Load the files that match module-pattern as handlers", { runsCode: true }),
  modulePattern: setting(pattern, "**.handler.ts|**.handler.js", "Which files are handler modules"),
});

export const modules: Feature<typeof MODULE_SETTINGS> = {
  settings: MODULE_SETTINGS,
  compile: siteCode({
    key: "modules",
    patternKey: "modulePattern",
    indexFiles: { "index.handler.ts": 3, "index.handler.js": 4 },
    handler: handlerModules,
  }),
};
