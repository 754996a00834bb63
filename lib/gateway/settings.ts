import { setting, topic, type ValuesOf } from "../config/table.ts";
import { account, duration, flag, integer, list, MiB, optional, size, text, TIMEOUT } from "../config/values.ts";
import type { HandlerContext } from "../pipeline/content_handler.ts";

export const GATEWAY_SETTINGS = {
  ...topic("Scripts", "location", {
    setenv: setting(list(text("NAME=VALUE", /^[A-Za-z_]\w*=/, "NAME=VALUE")), [], "Set a variable for scripts"),
    cgiHead: setting(flag, true, "Scripts print headers; if off, all their output is an HTML page"),
    passAuthorization: setting(flag, false, "Pass the Authorization header to scripts"),
    cgiTimeout: setting(TIMEOUT, 90, "Timeout for output from a script or handler; then 504"),
  }),
  ...topic("Scripts", "process", {
    cgiLimit: setting(integer(1, 10_000), 50, "Maximum concurrent scripts; more queue briefly, then get 503", {
      profiles: { small: 8 },
    }),
  }),
  ...topic("Script owners and limits", "location", {
    runAs: setting(account, "", "Run scripts as USER, as USER:GROUP, or as each file's owner"),
    scriptUmask: setting(text("MASK", /^$|^0?[0-7]{3}$/, "an octal mask such as 027"), "", "The umask of scripts"),
    scriptNice: setting(integer(0, 19), 0, "Lower the priority of scripts by this much"),
    scriptCpu: setting(optional(duration(1, 2 ** 31)), null, "CPU time limit for each process of a script"),
    scriptMemory: setting(optional(size(MiB)), null, "Address space limit for each process of a script"),
  }),
};

export type GatewaySettings = ValuesOf<typeof GATEWAY_SETTINGS>;

/** A request for a script or a backend. */
export type ScriptContext = HandlerContext<GatewaySettings>;
