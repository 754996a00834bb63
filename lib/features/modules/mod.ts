/** Loads the site's TypeScript and JavaScript files whose default export is a handler. */

import { andThen } from "../../base/maybe_async.ts";
import { setting, topic } from "../../config/table.ts";
import { flag, pattern } from "../../config/values.ts";
import { HttpError } from "../../http/http_errors.ts";
import type { Reply } from "../../http/reply.ts";
import type { ContentHandler } from "../../pipeline/content_handler.ts";
import type { Feature } from "../../pipeline/feature.ts";
import { toText } from "../../platform/byte_string.ts";
import type { HandlerRunner } from "../handlers/handler_runner.ts";
import type { ImportRules } from "../handlers/module_loader.ts";
import { asHandler } from "../handlers/mounted.ts";
import type { WebSettings } from "../handlers/settings.ts";
import { FreshModules } from "./fresh_modules.ts";
import { siteCode } from "./site_code.ts";

const MODULE_SETTINGS = topic("TypeScript", "location", {
  modules: setting(flag, false, "Load the files that match module-pattern as handlers", { runsCode: true }),
  modulePattern: setting(pattern, "**.handler.ts|**.handler.js", "Which files are handler modules"),
});

/** Falling through to the file would serve the module's own source. */
function orNotFound(reply: Reply | undefined): Reply {
  if (reply) return reply;
  throw new HttpError(404);
}

function handlerModules(runner: HandlerRunner, rules: ImportRules): ContentHandler<WebSettings> {
  const modules = new FreshModules(runner.modules, rules);
  return {
    kind: "handler",
    name: "a handler module",
    run(call) {
      const { entry, pathInfo } = call.target;
      const loading = modules.exportsOf(entry);
      const reply = runner.run(
        (request, context) =>
          andThen(loading, (exports) => {
            const handler = asHandler(exports.default);
            if (handler) return handler(request, context);
            throw new HttpError(
              500,
              `${toText(entry.realPath)}: its default export is not a function, and has no fetch`,
            );
          }),
        call,
        pathInfo,
      );
      return andThen(reply, orNotFound);
    },
  };
}

export const modules: Feature<typeof MODULE_SETTINGS> = {
  settings: MODULE_SETTINGS,
  compile: siteCode({
    key: "modules",
    patternKey: "modulePattern",
    indexFiles: { "index.handler.ts": 3, "index.handler.js": 4 },
    handler: handlerModules,
  }),
};
