/** The servers that some settings call for, with every file that they name checked and opened. */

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
  readonly identity: TlsOptions["identity"] | undefined;
  readonly asksForCertificates: boolean;
}

/** A server's settings without the sections of the other servers. */
function ownPart(config: Config): Config {
  return { ...config, sections: config.sections.filter(({ kind }) => kind !== "server") };
}

export class CompiledConfig {
  readonly state: ConfigState;
  /** By where they listen. */
  readonly servers = new Map<string, CompiledServer>();

  constructor(readonly config: Config, process: ProcessState) {
    this.state = new ConfigState(config, process);
    for (const { name, config: server } of serversOf(config)) {
      const { settings } = server;
      const { unixSocket, hostname, port } = settings;
      let place = unixSocket || `${hostname}:${port}`;
      if (settings.tls && settings.inetd) {
        throw new ConfigError(
          server.origins.tls,
          "tls does not go with inetd; use systemd's socket activation, or a port of its own",
        );
      }
      // Servers without a port of their own may be waiting for sockets from systemd.
      if (this.servers.has(place) && port !== 0 && server.origins.port !== config.origins.port) {
        throw new ConfigError(
          server.origins.port,
          `the server "${this.servers.get(place)!.name}" has port ${port} too`,
        );
      }
      while (this.servers.has(place)) place += "'";
      this.servers.set(place, {
        name,
        settings,
        service: new RequestPipeline(server, this.state),
        identity: settings.tls ? credentialsByHost(ownPart(server), this.state) : undefined,
        asksForCertificates: valuesAnywhere(ownPart(server), "clientCa").some(Boolean),
      });
    }
  }

  /** Some features read directories for this, so it is asked once, where the owner will see the answer. */
  warnings(): string[] {
    return this.state.lifecycles.flatMap((lifecycle) => lifecycle.warnings?.() ?? []);
  }

  banner(): string[] {
    return this.state.lifecycles.flatMap((lifecycle) => lifecycle.banner?.() ?? []);
  }
}
