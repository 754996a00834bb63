import { setting, topic, type ValuesOf } from "../../config/table.ts";
import { choice, duration, flag, integer, list, names, optional, pair, text } from "../../config/values.ts";
import { OFFENCES } from "./offences.ts";

const offence = pair(choice("OFFENCE", ...Object.keys(OFFENCES)), text("N", /^\d{1,6}$/, "a count"));
const networks = names("NETWORK");

export const RATE_LIMIT_SETTINGS = {
  ...topic("Guards", "process", {
    banTime: setting(optional(duration(0.1, 365 * 86400)), null, "Ban an abusive client's IP address for this long", {
      profiles: { harden: 600 },
    }),
    banOn: setting(list(offence, /\s*,\s*/), [], "How many offences of a kind cause a ban; 0 for never"),
    banClose: setting(flag, true, "Close a client's connections when it is banned"),
    banExtend: setting(flag, false, "Restart a ban whenever the client tries again"),
    exempt: setting(networks, ["127.0.0.1", "::1"], "Never ban, challenge or rate-limit these IP addresses"),
    maxRequestRate: setting(optional(integer(1, 1e6)), null, "Rate limit: requests per second per client, then 429", {
      profiles: { harden: 50 },
    }),
    challengeAbove: setting(optional(integer(0, 1e6)), null, "Require a cookie challenge above this many connections"),
  }),
  ...topic("Guards", "server", {
    trustedProxies: setting(networks, [], "Trust the client IP address that these proxies forward"),
    proxyHeader: setting(
      choice("HOW", "x-forwarded-for", "forwarded", "proxy-protocol"),
      "x-forwarded-for",
      "Client IP source: x-forwarded-for, forwarded or proxy-protocol",
    ),
  }),
};

export type RateLimitSettings = ValuesOf<typeof RATE_LIMIT_SETTINGS>;
