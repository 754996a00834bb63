/** Client IP addresses behind trusted proxies, rate limits, bans and the cookie challenge. */

import { andThen } from "../../base/maybe_async.ts";
import type { Config } from "../../config/layer.ts";
import { findHeader, isSameName, replaceHeaders } from "../../http/reply.ts";
import type { Feature } from "../../pipeline/feature.ts";
import { BANS } from "./bans.ts";
import { ClientLimiter } from "./client_limiter.ts";
import { COOKIE_CHALLENGE, CookieChallenge } from "./cookie_challenge.ts";
import { RATE_LIMIT_SETTINGS, type RateLimitSettings } from "./settings.ts";
import { SharedBans } from "./shared_bans.ts";

/** A script sends this header to ban its client. The value is in seconds. */
const BAN_HEADER = "x-hiawatha-ban";

export const rateLimit: Feature<typeof RATE_LIMIT_SETTINGS> = {
  settings: RATE_LIMIT_SETTINGS,
  share(sharing) {
    const bans = new SharedBans(sharing);
    const remote = sharing.remote((supervisor) => ({
      challenge(): [name: string, secret: string] {
        const { name, secret } = supervisor.use(COOKIE_CHALLENGE);
        return [name, secret];
      },
    }));
    sharing.provide(BANS, () => bans);
    sharing.provide(COOKIE_CHALLENGE, () => new CookieChallenge(...remote.callSync("challenge")));
  },
  compileServer(config, { process }) {
    const limiter = new ClientLimiter(config, process);
    return {
      gate: limiter,
      admit: limiter.isNeeded ? (request) => limiter.admit(request) : undefined,
      onError: (request, error, isMalformed) => limiter.recordError(request, error, isMalformed),
    };
  },
};

/** This comes after the response cache in the feature list, so that a cached response bans nobody. */
export const scriptBans: Feature = {
  compileHost(config: Config<RateLimitSettings>, { process }) {
    let limiter: ClientLimiter | undefined;
    return {
      allowsFastPath: true,
      aroundHandler: ({ request }, _handler, run) =>
        andThen(run(), (reply) => {
          if (!reply || !("headers" in reply)) return reply;
          const seconds = findHeader(reply.headers, BAN_HEADER);
          if (seconds === undefined) return reply;
          limiter ??= new ClientLimiter(config, process);
          if (Number(seconds) > 0) limiter.recordViolation(request.peer.remoteAddress, "script", Number(seconds));
          return replaceHeaders(reply, reply.headers.filter(([name]) => !isSameName(name, BAN_HEADER)));
        }),
    };
  },
};
