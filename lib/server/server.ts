/** Builds a server from settings: start, reload and stop. It changes nothing that belongs to the whole process. */

import type { CoreSettings } from "../config/core_settings.ts";
import type { HttpService } from "../http/http_service.ts";
import { withHexdump } from "../log/hexdump.ts";
import type { Gauges, WorkerEvent } from "../pipeline/context.ts";
import { nextTurn, tick } from "../platform/clock.ts";
import { descriptorLimit } from "../platform/descriptors.ts";
import { listen, listenOnPath, type ListenOptions, outsideAddresses } from "../platform/net/listen.ts";
import type { Listener } from "../platform/net/socket.ts";
import type { TlsOptions } from "../platform/net/tls_sockets.ts";
import { residentMemory } from "../platform/process/self.ts";
import { StartError } from "../platform/system_errors.ts";
import type { CompiledConfig, CompiledServer } from "./compiled_config.ts";
import { Connections, MAX_REFUSED } from "./connections.ts";

/** For the runtime, the logs and the roots. */
const RESERVED_DESCRIPTORS = 32;
/** The share of the other descriptors that connections may take. The rest are for files and scripts. */
const CONNECTION_SHARE = 0.75;

/** Starts listening for one `server` section. `place` is its key among the endpoints. */
export type Bind = (name: string, settings: CoreSettings, taker: ListenOptions, place: string) => Promise<Listener[]>;

export const bindAsSet: Bind = async (_name, { unixSocket, hostname, port }, taker) =>
  unixSocket ? [await listenOnPath(unixSocket, taker)] : await listen(hostname, port, taker);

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

export class Server {
  readonly endpoints = new Map<string, Endpoint>();
  stopped = false;
  private readonly connections: Connections;
  /** Lets go the requests that have come to a place since it was bound. */
  private opened = (): void => {};

  /** Nothing is listened on until `bind`, and nothing answered until `open`. */
  constructor(private plan: CompiledConfig, private readonly binder: Bind) {
    this.connections = new Connections(plan.config.settings, plan.state.process.cluster.connections);
    const { controls, cluster } = plan.state.process;
    controls.connections = () => this.connections.count;
    controls.gauges = () => this.gauges();
    controls.publish = (event) => {
      this.onEvent(event);
      return cluster.broadcast(event);
    };
  }

  /** Binds what a plan adds to those of today. If one fails, none is kept. */
  async bind(plan: CompiledConfig = this.plan): Promise<void> {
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
          limits: service.limits,
          gate: service.gate,
          respond: (request) => opening.then(() => endpoint.service.respond(request)),
          refuse: (request, error) => service.refuse(request, error),
          finished: (...outcome) => service.finished(...outcome),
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
  open(plan: CompiledConfig = this.plan): void {
    const { settings } = plan.config;
    const room = Math.floor((descriptorLimit() - RESERVED_DESCRIPTORS - MAX_REFUSED) * CONNECTION_SHARE);
    this.plan = plan;
    plan.state.roots.resetCache(settings.cacheSize);
    for (const lifecycle of plan.state.lifecycles) lifecycle.commit?.();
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
    if (plan.state.securePort === 0) {
      const secure = [...this.endpoints.values()].find(({ blueprint }) => blueprint.identity);
      plan.state.securePort = secure?.listeners[0]?.port ?? 443;
    }
    this.opened();
  }

  get current(): CompiledConfig {
    return this.plan;
  }

  private taker(endpoint: Endpoint): ListenOptions {
    const { accept, acceptHttp2, handshake } = this.connections.reception(endpoint);
    const { settings, asksForCertificates } = endpoint.blueprint;
    const { log } = this.plan.state;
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

  /** For an event of this process, or of another worker. */
  onEvent(event: WorkerEvent): void {
    const { config, state } = this.plan;
    if (event.kind === "disconnect") this.connections.expel(event.detail as string);
    if (event.kind === "log-level") state.log.setLevel(event.detail as CoreSettings["logLevel"]);
    if (event.kind === "clear-cache") state.roots.resetCache(config.settings.cacheSize);
    for (const lifecycle of state.lifecycles) lifecycle.onEvent?.(event);
  }

  gauges(): Gauges {
    const { roots: { cache }, lifecycles } = this.plan.state;
    const own = { cached: cache.used, cacheCapacity: cache.capacity, memory: residentMemory() };
    return Object.assign(own, ...lifecycles.map((lifecycle) => lifecycle.gauges?.()));
  }

  statistics({ scripts = 0, cached }: Gauges = this.gauges()): string {
    const { counters } = this.plan.state.process.cluster;
    return `${counters}; now ${this.connections.count} connections, ${scripts} scripts, ${cached} bytes cached`;
  }

  /** Stops accepting, and gives the transfers under way the grace time to finish. */
  async stop(): Promise<void> {
    this.stopped = true;
    this.endpoints.forEach(stopListening);
    const timer = setTimeout(() => this.forceClose(), this.plan.config.settings.graceTime * 1000);
    this.connections.retire();
    for (const lifecycle of this.plan.state.lifecycles) lifecycle.drain?.();
    await this.connections.emptied();
    clearTimeout(timer);
  }

  /** After `stop`: ends what the features have started, and closes the logs. */
  async close(): Promise<void> {
    for (const lifecycle of this.plan.state.lifecycles) await lifecycle.stop?.();
    // A request that was cut is logged a moment after its connection has closed.
    await nextTurn();
    await this.plan.state.log.close();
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
