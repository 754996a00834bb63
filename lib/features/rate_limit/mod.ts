/** Client IP addresses behind trusted proxies, rate limits, bans and the cookie challenge. */

import { andThen } from "../../base/maybe_async.ts";
import type { Config } from "../../config/layer.ts";
import { findHeader, isSameName, withHeaders } from "../../http/reply.ts";
import type { Feature } from "../../pipeline/feature.ts";
import { ClientLimiter } from "./client_limiter.ts";
import { RATE_LIMIT_SETTINGS, type RateLimitSettings } from "./settings.ts";

/** A script asks with this header for its client to be banned, for so many seconds. */
const BAN_HEADER = "x-hiawatha-ban";

export const rateLimit: Feature<typeof RATE_LIMIT_SETTINGS> = {
  settings: RATE_LIMIT_SETTINGS,
  compileServer(config, { process }) {
    const limiter = new ClientLimiter(config, process);
    return {
      gate: limiter,
      admit: limiter.isNeeded ? (request) => limiter.admit(request) : undefined,
      onError: (request, error, isMalformed) => limiter.refused(request, error, isMalformed),
    };
  },
};

/** It stands after the response cache, so that a cached response bans nobody. */
export const scriptBans: Feature = {
  compileHost(config: Config<RateLimitSettings>, { process }) {
    let limiter: ClientLimiter | undefined;
    return {
      allowsFastPath: true,
      aroundHandler: ({ request }, _handler, run) =>
        andThen(run(), (reply) => {
          const seconds = reply && "headers" in reply ? findHeader(reply.headers, BAN_HEADER) : undefined;
          if (!reply || !("headers" in reply) || seconds === undefined) return reply;
          limiter ??= new ClientLimiter(config, process);
          if (Number(seconds) > 0) limiter.recordViolation(request.peer.remoteAddress, "script", Number(seconds));
          return withHeaders(reply, reply.headers.filter(([name]) => !isSameName(name, BAN_HEADER)));
        }),
    };
  },
};
