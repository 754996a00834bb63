import { setting, topic, type ValuesOf } from "../../config/table.ts";
import { duration, extension, integer, list, mediaType, optional, pair, path, text } from "../../config/values.ts";

export const STATIC_SETTINGS = {
  ...topic("Files", "location", {
    charset: setting(text("NAME", /^[\w.:-]*$/, "a name such as utf-8"), "utf-8", "Character set of text files"),
    defaultType: setting(mediaType, "application/octet-stream", "Media type of unknown extensions"),
    mimeTypes: setting(list(path("FILE")), [], "Read more media types from a mime.types file", { own: true }),
    mimeType: setting(list(pair(extension, mediaType)), [], "Give an extension a media type"),
    maxAge: setting(optional(duration(0, 2 ** 31)), null, "Let browsers keep files for this long"),
  }),
  ...topic("Limits", "location", {
    maxRanges: setting(integer(0, 1000), 16, "Most ranges in a request; past it, the whole file"),
  }),
};

export type StaticSettings = ValuesOf<typeof STATIC_SETTINGS>;
