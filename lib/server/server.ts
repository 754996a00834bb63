/** Builds a server from settings: start, reload and stop. It changes nothing that belongs to the whole process. */

import { credentialsByHost } from "../tls/certificates.ts";
import { ConfigError } from "../config/config_errors.ts";
import { type Config, serversOf, valuesAnywhere } from "../config/layer.ts";
import type { Settings } from "../config/core_settings.ts";
import { Connections, MAX_REFUSED } from "./connections.ts";
import type { HttpService } from "../http/http_service.ts";
import { withHexdump } from "../log/hexdump.ts";
import { pipeline } from "./request_pipeline.ts";
import { Resources } from "./config_state.ts";
import { siteWarnings } from "../features/webdav/upload_warnings.ts";
import type { Gauges, News } from "./process_state.ts";
import type { Surroundings } from "../pipeline/surroundings.ts";
import { nextTurn, tick } from "../platform/clock.ts";
import { descriptorLimit } from "../platform/descriptors.ts";
import { StartError } from "../platform/system_errors.ts";
import { listen, listenOnPath, outsideAddresses, type ListenOptions } from "../platform/net/listen.ts";
import type { Listener } from "../platform/net/socket.ts";
import type { TlsOptions } from "../platform/net/tls_sockets.ts";

/** For the runtime, the logs and the roots. */
const RESERVED_DESCRIPTORS = 32;
/** The share of the other descriptors that connections may take. The rest are for files and scripts. */
const CONNECTION_SHARE = 0.75;

/** Starts listening for one `server` section. `place` is its key among the endpoints. */
export type Bind = (name: string, settings: Settings, taker: ListenOptions, place: string) => Promise<Listener[]>;

export const bindAsSet: Bind = async (_name, { unixSocket, hostname, port }, taker) =>
  unixSocket ? [await listenOnPath(unixSocket, taker)] : await listen(hostname, port, taker);

/** One `server` section, compiled. */
interface CompiledServer {
  readonly name: string;
  readonly settings: Settings;
  readonly service: HttpService;
  readonly identity: TlsOptions["identity"] | undefined;
  readonly asksForCertificates: boolean;
}

/** What is settled when a port is bound. */
function handshakeOf({ settings: { tls, http2, handshakeTimeout }, asksForCertificates }: CompiledServer): string {
  return tls ? String([http2, handshakeTimeout, asksForCertificates]) : "";
}

/** One place that is listened on. It stays across a reload, and its open connections get the new service. */
export interface Endpoint {
  service: HttpService;
  blueprint: CompiledServer;
  listeners: readonly Listener[];
}

/** A server's settings without the sections of the other servers. */
function ownPart(config: Config): Config {
  return { ...config, sections: config.sections.filter(({ kind }) => kind !== "server") };
}

/** The services that some settings call for, with every file that they name checked and opened. */
export class Plan {
  readonly resources: Resources;
  /** By where they listen. */
  readonly servers = new Map<string, CompiledServer>();

  constructor(readonly config: Config, surroundings: Surroundings, earlier?: Plan) {
    this.resources = new Resources(config, surroundings, earlier?.resources);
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
        service: pipeline(server, this.resources),
        identity: settings.tls ? credentialsByHost(ownPart(server), this.resources) : undefined,
        asksForCertificates: valuesAnywhere(ownPart(server), "clientCa").some(Boolean),
      });
    }
  }

  /** It reads directories, so it is asked once, where the owner will see the answer. */
  warnings(): string[] {
    return siteWarnings(this.config, this.resources);
  }
}

export class Server {
  readonly endpoints = new Map<string, Endpoint>();
  stopped = false;
  private readonly connections: Connections;
  /** Lets go the requests that have come to a place since it was bound. */
  private opened = (): void => {};

  /** Nothing is listened on until `bind`, and nothing answered until `open`. */
  constructor(private plan: Plan, private readonly binder: Bind) {
    this.connections = new Connections(plan.config.settings, plan.resources.state.connections);
  }

  /** Binds what a plan adds to those of today. If one fails, none is kept. */
  async bind(plan: Plan = this.plan): Promise<void> {
    const added = new Map<string, Endpoint>();
    const opening = new Promise<void>((resolve) => this.opened = resolve);
    try {
      for (const [place, blueprint] of plan.servers) {
        const { name, settings, service } = blueprint;
        const bound = this.endpoints.get(place)?.blueprint;
        if (bound && handshakeOf(bound) !== handshakeOf(blueprint)) {
          throw new StartError(
            `on ${place}, tls, http2, handshake-timeout and asking for client certificates change only at a restart`,
          );
        }
        if (bound) continue;
        const held: HttpService = {
          ...service,
          respond: (request) => opening.then(() => endpoint.service.respond(request)),
        };
        const endpoint: Endpoint = { service: held, blueprint, listeners: [] };
        added.set(place, endpoint);
        endpoint.listeners = await this.binder(name, settings, this.taker(endpoint), place);
      }
    } catch (error) {
      added.forEach(stopListening);
      throw error;
    }
    added.forEach((endpoint, place) => this.endpoints.set(place, endpoint));
  }

  /** Puts a plan that has been bound into force. */
  open(plan: Plan = this.plan): void {
    const { settings } = plan.config;
    const room = Math.floor((descriptorLimit() - RESERVED_DESCRIPTORS - MAX_REFUSED) * CONNECTION_SHARE);
    this.plan = plan;
    plan.resources.commit();
    plan.resources.bans.disconnect = (client) => {
      this.connections.expel(client);
      plan.resources.state.tellOthers({ kind: "ban", client });
    };
    this.connections.limits = { ...settings, maxConnections: Math.min(settings.maxConnections, Math.max(1, room)) };
    for (const [place, endpoint] of this.endpoints) {
      const server = plan.servers.get(place);
      if (server) Object.assign(endpoint, { service: server.service, blueprint: server });
      else {
        stopListening(endpoint);
        this.endpoints.delete(place);
        this.connections.retire(endpoint);
      }
    }
    // With port 0, only now is it known.
    if (plan.resources.securePort === 0) {
      const secure = [...this.endpoints.values()].find(({ blueprint }) => blueprint.identity);
      plan.resources.securePort = secure?.listeners[0]?.port ?? 443;
    }
    this.opened();
  }

  get current(): Plan {
    return this.plan;
  }

  private taker(endpoint: Endpoint): ListenOptions {
    const { accept, acceptHttp2, handshake } = this.connections.reception(endpoint);
    const { settings, asksForCertificates } = endpoint.blueprint;
    const { log } = this.plan.resources;
    const secure: TlsOptions = {
      asksForCertificates,
      handshakeMs: settings.handshakeTimeout * 1000,
      identity(name) {
        tick();
        return endpoint.blueprint.identity!(name);
      },
      handshake,
      // The dump is made of what passes our own engine.
      acceptHttp2: settings.http2 && !log.traffic ? acceptHttp2 : undefined,
    };
    return {
      accept: (socket) => log.traffic ? withHexdump(accept, log.traffic)(socket) : accept(socket),
      secure: settings.tls ? secure : undefined,
    };
  }

  get connectionCount(): number {
    return this.connections.count;
  }

  /** For news from another worker. */
  hear(news: News): void {
    if (news.kind === "ban") this.connections.expel(news.client);
    else this.plan.resources.hear(news);
  }

  statistics({ scripts, cached }: Gauges = this.plan.resources.gauges()): string {
    const { counters } = this.plan.resources;
    return `${counters}; now ${this.connections.count} connections, ${scripts} scripts, ${cached} bytes cached`;
  }

  /** Stops accepting, and gives the transfers under way the grace time to finish. */
  async stop(): Promise<void> {
    this.stopped = true;
    this.endpoints.forEach(stopListening);
    const timer = setTimeout(() => this.forceClose(), this.plan.config.settings.graceTime * 1000);
    this.connections.retire();
    this.plan.resources.runner.stop();
    await this.connections.emptied();
    clearTimeout(timer);
    this.plan.resources.closeBackends();
    await this.plan.resources.scripts.stopAll();
    // A request that was cut is logged a moment after its connection has closed.
    await nextTurn();
  }

  /** Ends the grace time of a stop. */
  forceClose(): void {
    this.connections.abort();
  }
}

function stopListening({ listeners }: Endpoint): void {
  for (const listener of listeners) listener.close();
}

function urlsOfListener({ address, port }: Listener, scheme: string): string[] {
  if (port === undefined) return [address];
  const isEverywhere = address === "::" || address === "0.0.0.0";
  const hosts = isEverywhere ? ["localhost", ...outsideAddresses(address === "::")] : [address];
  return hosts.map((host) => `${scheme}://${host.includes(":") ? `[${host}]` : host}:${port}/`);
}

export function urlsOf(endpoints: Iterable<Endpoint>): string[] {
  return [...endpoints].flatMap(({ listeners, blueprint }) =>
    listeners.flatMap((listener) => urlsOfListener(listener, blueprint.settings.tls ? "https" : "http"))
  );
}
