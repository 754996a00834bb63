import { setting, topic, type ValuesOf } from "../../config/table.ts";
import { choice, flag, list, pattern, text } from "../../config/values.ts";

export const REQUEST_FILTER_SETTINGS = {
  ...topic("Access", "location", {
    forbid: setting(pattern, "", "Refuse these paths with 403", { isDenyList: true }),
    urlPattern: setting(pattern, "", "Refuse these paths when another site links to them", { isDenyList: true }),
    localPattern: setting(pattern, "", "Hosts that count as this site, beside the one asked for"),
    checkReferer: setting(flag, false, "Refuse url-pattern's paths without a Referer too"),
    userAgentDeny: setting(pattern, "", "Refuse clients whose User-Agent matches", { isDenyList: true }),
  }),
  ...topic("Guards", "location", {
    refuseCrossSite: setting(flag, false, "Refuse writes that a browser sends for another site's page", {
      profiles: { harden: true },
    }),
    denyQuery: setting(list(text("REGEX")), [], "Refuse a query that matches; sql and script are presets", {
      isDenyList: true,
    }),
    denyBody: setting(list(text("REGEX")), [], "The same for a body", { isDenyList: true }),
    denyMode: setting(choice("MODE", "block", "detect"), "block", "block, or detect to only log a match"),
  }),
};

export type RequestFilterSettings = ValuesOf<typeof REQUEST_FILTER_SETTINGS>;
