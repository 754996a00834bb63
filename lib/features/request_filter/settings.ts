import { setting, topic, type ValuesOf } from "../../config/table.ts";
import { choice, flag, list, pattern, text } from "../../config/values.ts";

export const REQUEST_FILTER_SETTINGS = {
  ...topic("Access", "location", {
    forbid: setting(pattern, "", "Refuse these paths with 403", { isDenyList: true }),
    urlPattern: setting(pattern, "", "Hotlink protection: refuse these paths to other sites' links", {
      isDenyList: true,
    }),
    localPattern: setting(pattern, "", "Other host names that count as this site"),
    checkReferer: setting(flag, false, "Also refuse url-pattern's paths if there is no Referer"),
    userAgentDeny: setting(pattern, "", "Refuse clients whose User-Agent matches", { isDenyList: true }),
  }),
  ...topic("Guards", "location", {
    refuseCrossSite: setting(flag, false, "CSRF protection: refuse writes from other sites' pages", {
      profiles: { harden: true },
    }),
    denyQuery: setting(list(text("REGEX")), [], "Refuse a matching query string; sql and script are presets", {
      isDenyList: true,
    }),
    denyBody: setting(list(text("REGEX")), [], "Refuse a matching request body; same presets", { isDenyList: true }),
    denyMode: setting(choice("MODE", "block", "detect"), "block", "block, or detect to only log a match"),
  }),
};

export type RequestFilterSettings = ValuesOf<typeof REQUEST_FILTER_SETTINGS>;
