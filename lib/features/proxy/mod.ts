/** The reverse proxy: `proxy-pass` sections. */

import { rulesOf } from "../../config/layer.ts";
import type { GatewaySettings } from "../../gateway/settings.ts";
import { wantsWebSocket } from "../../http/methods.ts";
import type { HttpRequest } from "../../http/request.ts";
import { chosenBy, type ContentHandler } from "../../pipeline/content_handler.ts";
import type { Feature } from "../../pipeline/feature.ts";
import { backendSources } from "../../pipeline/script_rules.ts";
import { hostNameOf } from "../../routing/host_name.ts";
import { literalStart, pathPattern, textPattern } from "../../routing/pattern.ts";
import { ReverseProxy } from "./reverse_proxy.ts";
import { PROXY_KEYS } from "./settings.ts";

export const proxy: Feature = {
  sections: { "proxy-pass": PROXY_KEYS },
  compileHost(config, context) {
    const rules = rulesOf(config, "proxy-pass", PROXY_KEYS);
    if (rules.length === 0) return undefined;
    const routes = rules.flatMap((rule) => {
      const proxy = new ReverseProxy(rule, context);
      const isForHost = rule.host ? textPattern(rule.host.toLowerCase()) : undefined;
      const applies = (request: HttpRequest): boolean =>
        (isForHost?.(hostNameOf(request)) ?? true) && (!rule.websocketsOnly || wantsWebSocket(request));
      return rule.title.split("|").map((part) => {
        const prefix = literalStart(part);
        const handler: ContentHandler<GatewaySettings> = {
          kind: "backend",
          name: `the proxy to ${rule.backend.join(", ")}`,
          run: (call) => proxy.pass(call, prefix),
          forwardedHeaders: (call) => proxy.forwardedHeaders(call),
        };
        return { matches: pathPattern(part), applies, handler: chosenBy(handler, rule.title, rule.origin) };
      });
    });
    return {
      claim: (request, url) => routes.find(({ matches, applies }) => matches(url) && applies(request))?.handler,
      // A rule's `host` makes no difference here: the file is the same under any name.
      scripts: {
        ofBackends: rules.filter(({ websocketsOnly }) => !websocketsOnly).flatMap((rule) => backendSources(rule)),
      },
    };
  },
};
