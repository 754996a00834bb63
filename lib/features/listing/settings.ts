import { setting, topic, type ValuesOf } from "../../config/table.ts";
import { flag, integer, optionalProgram } from "../../config/values.ts";

export const LISTING_SETTINGS = {
  ...topic("Files", "location", {
    listing: setting(flag, true, "List a directory that has no index file", { common: true }),
    listingProgram: setting(optionalProgram, "", "Have this program make the listings", { runsCode: true }),
    archive: setting(flag, true, "Offer a listed directory as a ZIP file"),
  }),
  ...topic("Limits", "location", {
    maxTreeSize: setting(integer(1, 1e7), 100_000, "Most names in an archive or a WebDAV request; past it, 403", {
      profiles: { small: 2000 },
    }),
  }),
};

export type ListingSettings = ValuesOf<typeof LISTING_SETTINGS>;
