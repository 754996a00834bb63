/** FastCGI and SCGI: sends the CGI variables to an upstream server, and reads its response. */

import { ConfigError } from "../../config/config_errors.ts";
import { gatewayVariables } from "../../gateway/environment.ts";
import { gatewayReply } from "../../gateway/gateway_reply.ts";
import { pinScript } from "../../gateway/script_pinning.ts";
import type { GatewaySettings } from "../../gateway/settings.ts";
import { withKnownLength } from "../../gateway/spool.ts";
import type { ContentHandler } from "../../pipeline/content_handler.ts";
import type { FeatureContext } from "../../pipeline/context.ts";
import { toText } from "../../platform/byte_string.ts";
import type { Destination } from "../../platform/net/connect.ts";
import { LoadBalancer } from "../../upstream/load_balancer.ts";
import { POOLS } from "../../upstream/pool.ts";
import { sendFastCgi } from "./fastcgi_protocol.ts";
import { sendScgi } from "./scgi_protocol.ts";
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
  const send = protocol === "fastcgi" ? sendFastCgi : sendScgi;
  return {
    kind: "backend",
    name: `${protocol} at ${rule.backend.join(", ")}`,
    async run(call) {
      const { request, settings } = call;
      request.body?.limit(settings.maxBodySize);
      const body = request.body && await withKnownLength(request.body, context.spool);
      const variables = gatewayVariables(call, body?.length);
      // php-fpm cannot be told from other FastCGI servers, so always pin. PHP does not support SCGI.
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
        return await backends.exchange(request, (lease) => gatewayReply(send(lease, variables, body, report), options));
      } catch (error) {
        body?.close();
        throw error;
      }
    },
  };
}
