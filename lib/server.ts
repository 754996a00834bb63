/** Builds a server from settings: start, reload and stop. It changes nothing that belongs to the whole process. */

import { type Config, serversOf } from "./config/layer.ts";
import type { Settings } from "./config/settings.ts";
import { Connections, MAX_REFUSED } from "./http/connections.ts";
import type { Service } from "./http/service.ts";
import { withHexdump } from "./observe/hexdump.ts";
import { pipeline } from "./pipeline.ts";
import { Resources, type Surroundings } from "./pipeline/resources.ts";
import { descriptorLimit } from "./platform/descriptors.ts";
import type { Acceptor, Listener } from "./platform/socket.ts";

/** For the runtime, the logs and the roots. */
const RESERVED_DESCRIPTORS = 32;
/** The share of the other descriptors that connections may take. The rest are for files and scripts. */
const CONNECTION_SHARE = 0.75;

/** Starts listening for one `server` section. */
export type Bind = (name: string, settings: Settings, accept: Acceptor) => Promise<Listener[]>;

/** One place that is listened on. It stays across a reload, and its open connections get the new service. */
export interface Endpoint {
  service: Service;
  settings: Settings;
  listeners: readonly Listener[];
}

/** The services that some settings call for, with every file that they name checked and opened. */
export class Plan {
  readonly resources: Resources;
  /** By where they listen. */
  readonly servers = new Map<string, { name: string; settings: Settings; service: Service }>();

  constructor(readonly config: Config, surroundings: Surroundings, earlier?: Plan) {
    this.resources = new Resources(config, surroundings, earlier?.resources);
    for (const { name, config: server } of serversOf(config)) {
      const { unixSocket, hostname, port } = server.settings;
      let place = unixSocket || `${hostname}:${port}`;
      while (this.servers.has(place)) place += "'";
      this.servers.set(place, { name, settings: server.settings, service: pipeline(server, this.resources) });
    }
  }
}

export class Server {
  readonly endpoints = new Map<string, Endpoint>();
  stopped = false;
  private readonly connections: Connections;
  private opened!: () => void;
  private readonly opening = new Promise<void>((resolve) => this.opened = resolve);

  /** Nothing is listened on until `bind`, and nothing answered until `open`. */
  constructor(private plan: Plan, private readonly binder: Bind) {
    this.connections = new Connections(plan.config.settings);
  }

  /** Binds what a plan adds to those of today. If one fails, none is kept. */
  async bind(plan: Plan = this.plan): Promise<void> {
    const added = new Map<string, Endpoint>();
    try {
      for (const [place, { name, settings, service }] of plan.servers) {
        if (this.endpoints.has(place)) continue;
        const held: Service = {
          ...service,
          respond: (request) => this.opening.then(() => endpoint.service.respond(request)),
        };
        const endpoint: Endpoint = { service: held, settings, listeners: [] };
        added.set(place, endpoint);
        endpoint.listeners = await this.binder(name, settings, this.acceptor(endpoint));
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
    this.connections.limits = { ...settings, maxConnections: Math.min(settings.maxConnections, Math.max(1, room)) };
    for (const [place, endpoint] of this.endpoints) {
      const server = plan.servers.get(place);
      if (server) Object.assign(endpoint, { service: server.service, settings: server.settings });
      else {
        stopListening(endpoint);
        this.endpoints.delete(place);
        this.connections.retire(endpoint);
      }
    }
    this.opened();
  }

  get current(): Plan {
    return this.plan;
  }

  private acceptor(endpoint: Endpoint): Acceptor {
    const accept = this.connections.acceptor(endpoint);
    const { log } = this.plan.resources;
    return (socket) => log.traffic ? withHexdump(accept, log.traffic)(socket) : accept(socket);
  }

  statistics(): string {
    const { counters, scripts, roots } = this.plan.resources;
    return `${counters}; now ${this.connections.count} connections, ${scripts.count} scripts, ${roots.cache.used} bytes cached`;
  }

  /** Stops accepting, and gives the transfers under way the grace time to finish. */
  async stop(): Promise<void> {
    this.stopped = true;
    this.endpoints.forEach(stopListening);
    const timer = setTimeout(() => this.connections.abort(), this.plan.config.settings.graceTime * 1000);
    this.connections.retire();
    await this.connections.emptied();
    clearTimeout(timer);
    await this.plan.resources.scripts.stopAll();
  }
}

function stopListening({ listeners }: Endpoint): void {
  for (const listener of listeners) listener.close();
}
