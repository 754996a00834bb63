import { setting, topic, type ValuesOf } from "../../config/table.ts";
import { flag, pattern } from "../../config/values.ts";
import type { GatewaySettings } from "../../gateway/settings.ts";
import type { HandlerContext } from "../../pipeline/content_handler.ts";

export const SSI_SETTINGS = topic("Scripts", "location", {
  ssi: setting(flag, false, "Process server-side includes in files that match ssi-pattern"),
  ssiPattern: setting(pattern, "**.shtml", "Which files have includes"),
  ssiExec: setting(flag, false, "Let those files run programs with exec", { runsCode: true }),
  ssiSilent: setting(flag, false, "Print nothing in place of a directive that fails"),
});

export type SsiSettings = ValuesOf<typeof SSI_SETTINGS>;

export type SsiContext = HandlerContext<SsiSettings & GatewaySettings>;
