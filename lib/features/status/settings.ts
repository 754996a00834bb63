import type { Config } from "../../config/layer.ts";
import { setting, topic, type ValuesOf } from "../../config/table.ts";
import { flag, list, path, text } from "../../config/values.ts";
import type { AuthSettings } from "../auth/settings.ts";
import type { RequestFilterSettings } from "../request_filter/settings.ts";

export const STATUS_SETTINGS = topic("Status", "server", {
  status: setting(flag, false, "Show the server's status; by default only to this machine"),
  statusPath: setting(text("/PATH", /^(\/[\w.~-]+)+$/, "a path such as /status"), "/status", "Where it is"),
  statusPasswordFile: setting(path("FILE"), "", "Show it to the users in this file, with its controls", { own: true }),
  statusAccess: setting(list(text("RULE")), [], "Show it to addresses, by rules as in .htaccess"),
});

export type StatusSettings = ValuesOf<typeof STATUS_SETTINGS>;

export type StatusConfig = Config<StatusSettings & AuthSettings & RequestFilterSettings>;
