/** Client certificate authentication (mutual TLS). The settings are in the core, because the handshake needs them. */

import { ConfigError } from "../../config/config_errors.ts";
import { isOnAnywhere } from "../../config/layer.ts";
import { HttpError } from "../../http/http_errors.ts";
import type { Feature } from "../../pipeline/feature.ts";
import { AUTHORITIES } from "./authorities.ts";

export const clientCertificates: Feature = {
  compile(config, context, { host }) {
    const { settings: { clientCa, clientCert }, origins } = config;
    if (origins.clientCert && !origins.clientCa && (clientCert === "require" || !isOnAnywhere(config, "clientCa"))) {
      throw new ConfigError(origins.clientCert, "client-cert needs a client-ca");
    }
    if (!clientCa) return undefined;
    if (context.securePort === undefined) throw new ConfigError(origins.clientCa, "client-ca needs a server with tls");
    const authorities = context.ruleFile(AUTHORITIES, clientCa, origins.clientCa);
    return {
      access: {
        check({ original, peer }) {
          original.certificate = authorities().variablesFor(peer);
          if (!original.certificate && clientCert === "require") {
            throw new HttpError(403, `no client certificate from ${clientCa}`);
          }
        },
        isSiteWide: () => clientCa === host.config.settings.clientCa && clientCert === host.config.settings.clientCert,
        explain: () => [["client", `${clientCert} a certificate from ${clientCa} (${origins.clientCa})`]],
      },
    };
  },
};
