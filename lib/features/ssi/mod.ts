/** Server-side includes. */

import { SCRIPT_RUNNER, type ScriptRunner } from "../../gateway/script_runner.ts";
import type { GatewaySettings } from "../../gateway/settings.ts";
import { HttpError } from "../../http/http_errors.ts";
import type { Log } from "../../log/log.ts";
import type { ContentHandler } from "../../pipeline/content_handler.ts";
import type { Feature } from "../../pipeline/feature.ts";
import { scriptRules } from "../../pipeline/script_rules.ts";
import { toBuffer } from "../../platform/byte_string.ts";
import { CONTENT_TYPES, extensionOf } from "../static/media_types.ts";
import { SSI_SETTINGS, type SsiSettings } from "./settings.ts";
import { Page } from "./ssi_page.ts";

/** `contentTypeOf` maps an extension to its MIME type. A page whose type is not text is sent as HTML. */
function includesHandler(
  contentTypeOf: (extension: string) => string,
  scripts: ScriptRunner,
  log: Log,
): ContentHandler<SsiSettings & GatewaySettings> {
  return {
    kind: "includes",
    name: "server-side includes",
    async run(call) {
      const { request, target } = call;
      if (request.method !== "GET" && request.method !== "HEAD") throw new HttpError(405, "", [["Allow", "GET, HEAD"]]);
      const page = new Page(call, {
        report: (message) => log.about(request, "warning", message),
        runCommand: (document, command, variables) => scripts.runCommand(document, command, variables),
      });
      await page.renderFile(call);
      const type = contentTypeOf(extensionOf(target.path));
      const headers = [["Content-Type", /^text\/|json|xml/.test(type) ? type : contentTypeOf("html")] as const];
      return { status: 200, headers, body: toBuffer(page.output.join("")) };
    },
  };
}

export const ssi: Feature<typeof SSI_SETTINGS> = {
  settings: SSI_SETTINGS,
  compile({ settings, origins }, context, location) {
    if (!settings.ssi) return undefined;
    const handler = includesHandler(location.use(CONTENT_TYPES), context.process.use(SCRIPT_RUNNER), context.log);
    const byPath = scriptRules(settings.ssiPattern, origins.ssiPattern, handler, { key: "ssi" });
    return { allowsFastPath: true, indexFiles: { "index.shtml": 2 }, scripts: { byPath } };
  },
};
