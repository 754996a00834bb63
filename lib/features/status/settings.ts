import type { Config } from "../../config/layer.ts";
import { setting, topic, type ValuesOf } from "../../config/table.ts";
import { flag, list, path, text } from "../../config/values.ts";
import type { AuthSettings } from "../auth/settings.ts";
import type { RequestFilterSettings } from "../request_filter/settings.ts";

export const STATUS_SETTINGS = topic("Status", "server", {
  status: setting(flag, false, "Serve a status page and metrics; by default to localhost only"),
  statusPath: setting(text("/PATH", /^(\/[\w.~-]+)+$/, "a path such as /status"), "/status", "Its URL path"),
  statusPasswordFile: setting(path("FILE"), "", "Require authentication for it, and enable its controls", {
    isPrivateFile: true,
  }),
  statusAccess: setting(list(text("RULE")), [], "IP addresses that may see it; rules as in .htaccess"),
});

export type StatusConfig = Config<ValuesOf<typeof STATUS_SETTINGS> & AuthSettings & RequestFilterSettings>;
