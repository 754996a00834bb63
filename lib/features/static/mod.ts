/** Serves static files, with conditional and range requests. As the last handler, it refuses all other requests. */

import { errorFor } from "../../fs/path_resolver.ts";
import { HttpError } from "../../http/http_errors.ts";
import type { ContentHandler } from "../../pipeline/content_handler.ts";
import type { Feature } from "../../pipeline/feature.ts";
import { STATIC_SETTINGS } from "./settings.ts";
import { fileHandler, rangeOf, STATIC_FILES } from "./static_files.ts";

const OPTIONS: ContentHandler = {
  name: "the allowed methods",
  run: ({ route }) => ({ status: 204, headers: route.location.allow }),
};

export const staticFiles: Feature<typeof STATIC_SETTINGS> = {
  settings: STATIC_SETTINGS,
  compile(_config, _context, location) {
    const files = location.use(STATIC_FILES);
    const plain = fileHandler(
      files,
      (request, target) => files.fileFor(target).plain.answer(request, rangeOf(request)),
    );
    return {
      allowsFastPath: true,
      handler(route) {
        if (route.reads("file")) return plain;
        const { request, target, location } = route;
        // WebDAV clients send OPTIONS for a path before they create it.
        if (request.method === "OPTIONS" && location.authoring && target.kind === "missing") return OPTIONS;
        if (target.kind !== "file" && target.kind !== "directory") throw errorFor(target);
        if (target.pathInfo !== "") throw new HttpError(404);
        if (request.method === "OPTIONS") return OPTIONS;
        throw new HttpError(405, "", location.allow);
      },
    };
  },
};
