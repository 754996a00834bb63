/** Server-side includes. */

import type { ContentHandler } from "../../pipeline/content_handler.ts";
import type { ScriptRunner } from "../../gateway/script_runner.ts";
import { HttpError } from "../../http/http_errors.ts";
import type { Log } from "../../log/log.ts";
import { toBuffer } from "../../platform/byte_string.ts";
import { extensionOf } from "../static/media_types.ts";
import { Page } from "./ssi_page.ts";

/** `contentTypeOf` gives the type for an extension; one that it does not take for text is HTML. */
export function includesMaker(contentTypeOf: (extension: string) => string, scripts: ScriptRunner, log: Log): ContentHandler {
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
