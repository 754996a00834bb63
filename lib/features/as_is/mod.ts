/** Files that contain a whole response, as for Apache's mod_asis: CGI-style headers, an empty line, and the body. */

import { setting, topic } from "../../config/table.ts";
import { pattern } from "../../config/values.ts";
import { checkMode } from "../../fs/modes.ts";
import { gatewayReply } from "../../gateway/gateway_reply.ts";
import { inChunks } from "../../http/body_stream.ts";
import { HttpError } from "../../http/http_errors.ts";
import type { ContentHandler } from "../../pipeline/content_handler.ts";
import type { Feature } from "../../pipeline/feature.ts";
import { scriptRules } from "../../pipeline/script_rules.ts";

const AS_IS_SETTINGS = topic("Files", "location", {
  asIsPattern: setting(pattern, "", "Which files start with their own response headers"),
});

const AS_IS: ContentHandler = {
  kind: "as-is",
  name: "the file, with its own headers",
  run({ request, target: { entry, pathInfo }, settings }) {
    if (pathInfo !== "") throw new HttpError(404);
    if (request.method !== "GET" && request.method !== "HEAD") throw new HttpError(405, "", [["Allow", "GET, HEAD"]]);
    checkMode(entry, settings);
    const whole = { kind: "file", file: entry.open(), parts: [{ start: 0, end: entry.stat!.size }] } as const;
    return gatewayReply(inChunks(whole, () => 65536), { verbatim: false, headOnly: false });
  },
};

export const asIs: Feature<typeof AS_IS_SETTINGS> = {
  settings: AS_IS_SETTINGS,
  compile({ settings: { asIsPattern }, origins }) {
    if (!asIsPattern) return undefined;
    const byPath = scriptRules(asIsPattern, origins.asIsPattern, AS_IS, { key: "asIsPattern", isDocument: true });
    return { allowsFastPath: true, scripts: { byPath } };
  },
};
