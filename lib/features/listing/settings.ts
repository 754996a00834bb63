import { setting, topic } from "../../config/table.ts";
import { flag, integer, optionalProgram } from "../../config/values.ts";

export const LISTING_SETTINGS = {
  ...topic("Files", "location", {
    listing: setting(flag, true, "Show a directory listing if there is no index file", { common: true }),
    listingProgram: setting(optionalProgram, "", "Generate directory listings with this program", { runsCode: true }),
    archive: setting(flag, true, "Offer a ZIP download of a listed directory"),
  }),
  ...topic("Limits", "location", {
    maxTreeSize: setting(integer(1, 1e7), 100_000, "Most files in a ZIP archive or WebDAV request, then 403", {
      profiles: { small: 2000 },
    }),
  }),
};
