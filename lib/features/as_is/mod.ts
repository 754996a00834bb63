/** Files that hold their own reply: a head as a script would print it, an empty line, and the body. */

import type { ContentHandler } from "../../pipeline/content_handler.ts";
import { gatewayReply } from "../../gateway/gateway_reply.ts";
import { inPieces } from "../../http/body_stream.ts";
import { HttpError } from "../../http/http_errors.ts";
import { modeDenyReason } from "../../fs/modes.ts";

export const AS_IS: ContentHandler = {
  kind: "as-is",
  name: "the file, with its own head",
  run({ request, target: { entry, pathInfo }, settings }) {
    if (pathInfo !== "") throw new HttpError(404);
    if (request.method !== "GET" && request.method !== "HEAD") throw new HttpError(405, "", [["Allow", "GET, HEAD"]]);
    const objection = settings.anyMode ? undefined : modeDenyReason(entry);
    if (objection) throw new HttpError(403, objection);
    const whole = { kind: "file", file: entry.open(), parts: [{ start: 0, end: entry.stat!.size }] } as const;
    return gatewayReply(inPieces(whole, () => 65536), { verbatim: false, headOnly: false });
  },
};
