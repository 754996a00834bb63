/** HTML templates with TypeScript in them. */

import { setting, topic } from "../../config/table.ts";
import { flag, pattern } from "../../config/values.ts";
import type { Feature } from "../../pipeline/feature.ts";
import { siteCode } from "../modules/site_code.ts";
import { Templates } from "./templates.ts";

const TEMPLATE_SETTINGS = topic("TypeScript", "location", {
  templates: setting(flag, false, "Run the files that match template-pattern as templates", { runsCode: true }),
  templatePattern: setting(pattern, "**.thtml", "Which files are templates"),
});

export const templates: Feature<typeof TEMPLATE_SETTINGS> = {
  settings: TEMPLATE_SETTINGS,
  compile: siteCode({
    key: "templates",
    patternKey: "templatePattern",
    indexFiles: { "index.thtml": 5 },
    handler: (runner, rules) => new Templates(runner, rules),
  }),
};
