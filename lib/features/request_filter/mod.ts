/** Refuses requests by path, User-Agent, Referer, origin, query string or body. */

import { type Config, settingValue } from "../../config/layer.ts";
import type { Target } from "../../fs/path_resolver.ts";
import { HttpError } from "../../http/http_errors.ts";
import type { AccessRule, Feature } from "../../pipeline/feature.ts";
import { withContents } from "../../routing/hidden_names.ts";
import { type Matcher, pathPattern, textPattern } from "../../routing/pattern.ts";
import { inspection } from "./deny_patterns.ts";
import { refererFilter } from "./referers.ts";
import { REQUEST_FILTER_SETTINGS, type RequestFilterSettings } from "./settings.ts";

/** `forbid` is case-insensitive, and also applies to the contents of a directory that it matches. */
function forbidden({ settings: { forbid } }: Config<RequestFilterSettings>): Matcher | undefined {
  const matches = forbid ? pathPattern(withContents(forbid.toLowerCase())) : undefined;
  return matches && ((path) => matches(path.toLowerCase()));
}

function accessRule(
  config: Config<RequestFilterSettings>,
  host: Config,
  forbids: Matcher | undefined,
): AccessRule | undefined {
  const { settings, origins } = config;
  const { userAgentDeny, forbid } = settings;
  const deniesAgent = userAgentDeny ? textPattern(userAgentDeny.toLowerCase()) : undefined;
  const referers = refererFilter(settings);
  if (!deniesAgent && !referers && !forbids) return undefined;
  const isForbidden = ({ url, path, pathInRoot }: Target): boolean =>
    forbids !== undefined && [url, path, pathInRoot].some((name) => forbids(name));
  return {
    check(request, { target }) {
      if (deniesAgent?.(request.header("user-agent")?.toLowerCase() ?? "")) {
        throw new HttpError(403, "user-agent-deny matches");
      }
      if (referers?.covers(target) && !referers.admits(request)) throw new HttpError(403, "the referer is not local");
      if (isForbidden(target)) throw new HttpError(403, `${origins.forbid}: forbid matches`);
    },
    isSiteWide: ({ target }) =>
      !isForbidden(target) && !referers?.covers(target) && userAgentDeny === settingValue(host, "userAgentDeny"),
    *explain({ target }) {
      if (deniesAgent) yield ["agents", `${userAgentDeny} is refused (${origins.userAgentDeny})`];
      if (referers?.covers(target)) yield ["referer", `must be local: ${settings.urlPattern} (${origins.urlPattern})`];
      if (!isForbidden(target)) return;
      yield ["forbid", `${forbid} is refused (${origins.forbid})`];
      throw new HttpError(403, "forbid matches");
    },
  };
}

export const requestFilter: Feature<typeof REQUEST_FILTER_SETTINGS> = {
  settings: REQUEST_FILTER_SETTINGS,
  compile(config, { log }, { host }) {
    const forbids = forbidden(config);
    const access = accessRule(config, host.config, forbids);
    const inspect = inspection(config, (request, text) => log.about(request, "warning", text));
    if (!access && !inspect) return undefined;
    // `refuse-cross-site` refuses only writes and WebSockets, so it allows the fast path.
    const { denyQuery, denyBody } = config.settings;
    return {
      access,
      restrictsOnly: forbids && ((url, other) => forbids(url) && !forbids(other)),
      inspect,
      allowsFastPath: !access && denyQuery.length + denyBody.length === 0 || undefined,
    };
  },
};
