import { setting, topic, type ValuesOf } from "../../config/table.ts";
import { duration, extension, integer, list, mediaType, optional, pair, path, text } from "../../config/values.ts";

export const STATIC_SETTINGS = {
  ...topic("Files", "location", {
    charset: setting(text("NAME", /^[\w.:-]*$/, "a name such as utf-8"), "utf-8", "Character set of text files"),
    defaultType: setting(mediaType, "application/octet-stream", "MIME type of unknown extensions"),
    mimeTypes: setting(list(path("FILE")), [], "Read more MIME types from a mime.types file", { isPrivateFile: true }),
    mimeType: setting(list(pair(extension, mediaType)), [], "Set the MIME type of an extension"),
    maxAge: setting(optional(duration(0, 2 ** 31)), null, "Let browsers cache files this long (Cache-Control)"),
  }),
  ...topic("Limits", "location", {
    maxRanges: setting(integer(0, 1000), 16, "Most byte ranges per request; with more, send the whole file"),
  }),
};

export type StaticSettings = ValuesOf<typeof STATIC_SETTINGS>;
