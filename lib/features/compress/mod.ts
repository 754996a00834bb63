/** Compression with brotli, zstd and gzip: a handler for static files, and a filter for every other response. */

import { Mutex } from "../../base/mutex.ts";
import { setting, topic } from "../../config/table.ts";
import { integer } from "../../config/values.ts";
import type { Feature } from "../../pipeline/feature.ts";
import { perProcess } from "../../pipeline/resources.ts";
import { fileHandler, rangeOf, STATIC_FILES } from "../static/static_files.ts";
import { FileVariants, mayReadSibling } from "./file_variants.ts";
import { type OpenStreams, responseFilter } from "./response_filter.ts";

const COMPRESS_SETTINGS = topic("Files", "location", {
  compressionLevel: setting(integer(-1, 9), -1, "gzip, brotli and zstd: 1 fastest, 9 smallest, -1 balanced, 0 off"),
});

const FILE_QUEUE = perProcess(() => new Mutex());
const OPEN_STREAMS = perProcess((): OpenStreams => new Set());

export const compress: Feature<typeof COMPRESS_SETTINGS> = {
  settings: COMPRESS_SETTINGS,
  compile({ settings: { compressionLevel, cacheSize } }, { process }, location) {
    const files = location.use(STATIC_FILES);
    const variants = new FileVariants(compressionLevel, cacheSize, process.use(FILE_QUEUE));
    const filter = responseFilter(compressionLevel, process.use(OPEN_STREAMS));
    const negotiating = fileHandler(files, (request, target, site, route) => {
      const file = files.fileFor(target);
      const range = rangeOf(request);
      // Ranges always refer to the uncompressed file, which is what players and download managers expect.
      const accepted = range === undefined && file.type.compressibility !== "none" && request.header("accept-encoding");
      if (!accepted) return file.plain.answer(request, range);
      const chosen = variants.negotiate(
        file,
        accepted,
        (sibling, suffix) => mayReadSibling({ request, site, route }, target, sibling, suffix),
      );
      return chosen instanceof Promise ? chosen.then((ready) => ready.answer(request)) : chosen.answer(request);
    });
    return {
      allowsFastPath: true,
      handler: (route) =>
        route.reads("file") && files.fileFor(route.target).type.compressibility !== "none" ? negotiating : undefined,
      filter: compressionLevel === 0
        ? undefined
        : (reply, { request }, { kind }) => kind === "file" ? reply : filter(reply, request),
    };
  },
};
