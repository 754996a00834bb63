import { setting, topic, type ValuesOf } from "../../config/table.ts";
import { choice, duration, flag, integer, list, names, optional, pair, text } from "../../config/values.ts";
import { OFFENCES } from "./offences.ts";

const offence = pair(choice("OFFENCE", ...Object.keys(OFFENCES)), text("N", /^\d{1,6}$/, "a count"));
const networks = names("NETWORK");

export const RATE_LIMIT_SETTINGS = {
  ...topic("Guards", "process", {
    banTime: setting(optional(duration(0.1, 365 * 86400)), null, "Ban a client that offends too often, for this long", {
      profiles: { harden: 600 },
    }),
    banOn: setting(list(offence, /\s*,\s*/), [], "How many offences of a kind earn a ban; 0 for never"),
    banClose: setting(flag, true, "Close a client's connections when it is banned"),
    banExtend: setting(flag, false, "Start a ban over whenever the client tries again"),
    exempt: setting(networks, ["127.0.0.1", "::1"], "Never ban, challenge or limit these addresses"),
    maxRequestRate: setting(optional(integer(1, 1e6)), null, "Most requests a second from one client; past it, 429", {
      profiles: { harden: 50 },
    }),
    challengeAbove: setting(
      optional(integer(0, 1e6)),
      null,
      "With more connections, serve only clients that keep a cookie",
    ),
  }),
  ...topic("Guards", "server", {
    trustedProxies: setting(networks, [], "Believe what these addresses say of the client's"),
    proxyHeader: setting(
      choice("HOW", "x-forwarded-for", "forwarded", "proxy-protocol"),
      "x-forwarded-for",
      "How they say it: x-forwarded-for, forwarded or proxy-protocol",
    ),
  }),
};

export type RateLimitSettings = ValuesOf<typeof RATE_LIMIT_SETTINGS>;
