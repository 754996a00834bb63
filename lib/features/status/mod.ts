/** The status page, with its metrics, health check and controls. */

import { isOnAnywhere } from "../../config/layer.ts";
import type { ContentHandler } from "../../pipeline/content_handler.ts";
import type { Feature, ServerHooks } from "../../pipeline/feature.ts";
import { HISTORY } from "./history.ts";
import { STATUS_SETTINGS, type StatusConfig } from "./settings.ts";
import { shareHistory } from "./shared_history.ts";
import { StatusPage } from "./status_page.ts";

export const status: Feature<typeof STATUS_SETTINGS> = {
  settings: STATUS_SETTINGS,
  share: shareHistory,
  compileServer(config: StatusConfig, context) {
    if (!isOnAnywhere(context.config, "status")) return undefined;
    // One server's page shows the requests of all servers.
    const history = context.process.use(HISTORY);
    const finished: ServerHooks["finished"] = (request, status, bytes) => history.count(request, status, bytes);
    if (!config.settings.status) return { finished };
    const page = new StatusPage(config, context);
    const handler: ContentHandler = {
      name: "the status page",
      describe: ({ request }) => `the status page ${page.pageOf(request)}`.trim(),
      rule: `status (${config.origins.status})`,
      run: ({ request }) => page.answer(request),
    };
    return { finished, early: (request) => page.covers(request) ? handler : undefined };
  },
};
