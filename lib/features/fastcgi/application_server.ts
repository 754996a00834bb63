/** FastCGI and SCGI: a script's variables and reply, over a connection to a server that is running already. */

import { ConfigError } from "../../config/config_errors.ts";
import { gatewayVariables } from "../../gateway/environment.ts";
import { gatewayReply } from "../../gateway/gateway_reply.ts";
import { pinScript } from "../../gateway/script_pinning.ts";
import type { GatewaySettings } from "../../gateway/settings.ts";
import { measured } from "../../gateway/spool.ts";
import type { ContentHandler } from "../../pipeline/content_handler.ts";
import type { FeatureContext } from "../../pipeline/context.ts";
import { toText } from "../../platform/byte_string.ts";
import type { Destination } from "../../platform/net/connect.ts";
import { LoadBalancer } from "../../upstream/load_balancer.ts";
import { POOLS } from "../../upstream/pool.ts";
import { askFastCgi } from "./fastcgi_protocol.ts";
import { askScgi } from "./scgi_protocol.ts";
import type { ApplicationRule } from "./settings.ts";

const MAX_ERROR_LINES = 200;

function destinationOf(backend: string): Destination {
  if (backend.startsWith("/")) return { address: backend };
  const colon = backend.lastIndexOf(":");
  return { address: backend.slice(0, colon).replace(/^\[|\]$/g, ""), port: Number(backend.slice(colon + 1)) };
}

export function applicationServer(
  protocol: "fastcgi" | "scgi",
  rule: ApplicationRule,
  context: FeatureContext,
): ContentHandler<GatewaySettings> {
  if (rule.backend.length === 0) throw new ConfigError(rule.origin, `a ${protocol} section needs a backend`);
  const pools = rule.backend.map((backend) => ({
    pool: context.use(POOLS).for(`${protocol} backend ${backend}`, destinationOf(backend)),
  }));
  const backends = new LoadBalancer(pools, rule.timeout);
  const ask = protocol === "fastcgi" ? askFastCgi : askScgi;
  return {
    kind: "backend",
    name: `${protocol} at ${rule.backend.join(", ")}`,
    async run(call) {
      const { request, settings } = call;
      request.body?.limit(settings.maxBodySize);
      const body = request.body && await measured(request.body, context.spool);
      const variables = gatewayVariables(call, body?.length);
      // Nothing tells php-fpm from another FastCGI server. PHP does not speak SCGI.
      if (protocol === "fastcgi") pinScript(variables, settings.setenv);
      let reported = 0;
      const report = (text: string): void => {
        for (const line of text.split("\n")) {
          if (line.trim() && reported++ < MAX_ERROR_LINES) {
            context.log.about(request, "warning", toText(line.slice(0, 2000)).trimEnd());
          }
        }
      };
      try {
        const options = { verbatim: false, headOnly: request.method === "HEAD", keepsDate: true };
        return await backends.exchange(request, (lease) => gatewayReply(ask(lease, variables, body, report), options));
      } catch (error) {
        body?.close();
        throw error;
      }
    },
  };
}
