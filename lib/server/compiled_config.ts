/** A configuration compiled into servers, with every file that it names checked and opened. */

import { ConfigError } from "../config/config_errors.ts";
import type { CoreSettings } from "../config/core_settings.ts";
import { type Config, serversOf, valuesAnywhere } from "../config/layer.ts";
import type { HttpService } from "../http/http_service.ts";
import type { TlsOptions } from "../platform/net/tls_sockets.ts";
import { credentialsByHost } from "../tls/certificates.ts";
import { ConfigState } from "./config_state.ts";
import type { ProcessState } from "./process_state.ts";
import { RequestPipeline } from "./request_pipeline.ts";

/** One `server` section, compiled. */
export interface CompiledServer {
  readonly name: string;
  readonly settings: CoreSettings;
  readonly service: HttpService;
  readonly credentials: TlsOptions["credentials"] | undefined;
  readonly asksForCertificates: boolean;
}

/** A server's settings without the sections of the other servers. */
function ownPart(config: Config): Config {
  return { ...config, sections: config.sections.filter(({ kind }) => kind !== "server") };
}

export class CompiledConfig {
  readonly state: ConfigState;
  /** Keyed by listen address. */
  readonly servers = new Map<string, CompiledServer>();

  constructor(readonly config: Config, process: ProcessState) {
    this.state = new ConfigState(config, process);
    for (const { name, config: server } of serversOf(config)) {
      const { settings, origins } = server;
      const { unixSocket, hostname, port } = settings;
      let listenKey = unixSocket || `${hostname}:${port}`;
      if (settings.tls && settings.inetd) {
        const advice = "use systemd's socket activation, or a port of its own";
        throw new ConfigError(origins.tls, `tls does not go with inetd; ${advice}`);
      }
      const other = this.servers.get(listenKey);
      // Servers without a port of their own may be waiting for sockets from systemd.
      if (other && port !== 0 && origins.port !== config.origins.port) {
        throw new ConfigError(origins.port, `the server "${other.name}" has port ${port} too`);
      }
      while (this.servers.has(listenKey)) listenKey += "'";
      this.servers.set(listenKey, {
        name,
        settings,
        service: new RequestPipeline(server, this.state),
        credentials: settings.tls ? credentialsByHost(ownPart(server), this.state) : undefined,
        asksForCertificates: valuesAnywhere(ownPart(server), "clientCa").some(Boolean),
      });
    }
  }

  /** Some features scan directories for this, so call it only once, when the warnings will be shown. */
  warnings(): string[] {
    return this.state.lifecycles.flatMap((lifecycle) => lifecycle.warnings?.() ?? []);
  }

  banner(): string[] {
    return this.state.lifecycles.flatMap((lifecycle) => lifecycle.banner?.() ?? []);
  }
}
