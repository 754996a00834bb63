/** This folder runs a server: listeners, reloads, the pipeline and the fast path. It changes nothing process-wide. */

import type { CoreSettings } from "../config/core_settings.ts";
import type { HttpService } from "../http/http_service.ts";
import { withHexdump } from "../log/hexdump.ts";
import type { Gauges, WorkerEvent } from "../pipeline/context.ts";
import { nextTurn, tick } from "../platform/clock.ts";
import { descriptorLimit } from "../platform/descriptors.ts";
import { externalAddresses, listen, listenOnPath, type ListenOptions } from "../platform/net/listen.ts";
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

/** Starts listening for one `server` section. `key` identifies it in `Server.endpoints`. */
export type Bind = (name: string, settings: CoreSettings, options: ListenOptions, key: string) => Promise<Listener[]>;

export const bindAsSet: Bind = async (_name, { unixSocket, hostname, port }, options) =>
  unixSocket ? [await listenOnPath(unixSocket, options)] : await listen(hostname, port, options);

/** The TLS settings that a reload cannot change. */
function fixedTlsSettings({ settings: { tls, http2, handshakeTimeout }, asksForCertificates }: CompiledServer): string {
  return tls ? String([http2, handshakeTimeout, asksForCertificates]) : "";
}

/** One listen address. It survives a reload, and its open connections switch to the new service. */
interface Endpoint {
  service: HttpService;
  compiled: CompiledServer;
  listeners: readonly Listener[];
}

export class Server {
  readonly endpoints = new Map<string, Endpoint>();
  stopped = false;
  private readonly connections: Connections;
  /** Releases the requests that were queued between `bind` and `open`. */
  private releaseQueued = (): void => {};

  /** The server listens after `bind`, and responds after `open`. */
  constructor(private active: CompiledConfig, private readonly binder: Bind) {
    this.connections = new Connections(active.config.settings, active.state.process.cluster.connections);
    const { controls, cluster } = active.state.process;
    controls.connections = () => this.connections.count;
    controls.gauges = () => this.gauges();
    controls.publish = (event) => {
      this.onEvent(event);
      return cluster.broadcast(event);
    };
  }

  /** Binds the addresses that a configuration adds. If one fails, the other new ones are closed. */
  async bind(next: CompiledConfig = this.active): Promise<void> {
    const added = new Map<string, Endpoint>();
    const opening = new Promise<void>((resolve) => this.releaseQueued = resolve);
    try {
      for (const [key, compiled] of next.servers) {
        const { name, settings, service } = compiled;
        const bound = this.endpoints.get(key)?.compiled;
        if (bound && fixedTlsSettings(bound) !== fixedTlsSettings(compiled)) {
          throw new StartError(
            `on ${key}, tls, http2, handshake-timeout and asking for client certificates change only at a restart`,
          );
        }
        if (bound) continue;
        const queueing: HttpService = {
          limits: service.limits,
          gate: service.gate,
          respond: (request) => opening.then(() => endpoint.service.respond(request)),
          refuse: (request, error) => service.refuse(request, error),
          finished: (...outcome) => service.finished(...outcome),
        };
        const endpoint: Endpoint = { service: queueing, compiled, listeners: [] };
        added.set(key, endpoint);
        endpoint.listeners = await this.binder(name, settings, this.listenOptions(endpoint), key);
      }
    } catch (error) {
      added.forEach(stopListening);
      throw error;
    }
    added.forEach((endpoint, key) => this.endpoints.set(key, endpoint));
  }

  /** Activates a configuration that has been bound. */
  open(next: CompiledConfig = this.active): void {
    const { settings } = next.config;
    const room = Math.floor((descriptorLimit() - RESERVED_DESCRIPTORS - MAX_REFUSED) * CONNECTION_SHARE);
    this.active = next;
    next.state.roots.resetCache(settings.cacheSize);
    for (const lifecycle of next.state.lifecycles) lifecycle.commit?.();
    this.connections.limits = { ...settings, maxConnections: Math.min(settings.maxConnections, Math.max(1, room)) };
    for (const [key, endpoint] of this.endpoints) {
      const server = next.servers.get(key);
      if (server) Object.assign(endpoint, { service: server.service, compiled: server });
      else {
        stopListening(endpoint);
        this.endpoints.delete(key);
        this.connections.closeWhenIdle(endpoint);
      }
    }
    // With port 0, the real port is known only now.
    if (next.state.securePort === 0) {
      const secure = [...this.endpoints.values()].find(({ compiled }) => compiled.credentials);
      next.state.securePort = secure?.listeners[0]?.port ?? 443;
    }
    this.releaseQueued();
  }

  get current(): CompiledConfig {
    return this.active;
  }

  private listenOptions(endpoint: Endpoint): ListenOptions {
    const { accept, acceptHttp2, handshake } = this.connections.acceptHandlers(endpoint);
    const { settings, asksForCertificates } = endpoint.compiled;
    const { log } = this.active.state;
    const secure: TlsOptions = {
      asksForCertificates,
      handshakeMs: settings.handshakeTimeout * 1000,
      credentials(name) {
        tick();
        return endpoint.compiled.credentials!(name);
      },
      handshake,
      // The hex dump records only HTTP/1 traffic, so it disables HTTP/2.
      acceptHttp2: settings.http2 && !log.traffic ? acceptHttp2 : undefined,
    };
    return {
      accept: (socket) => log.traffic ? withHexdump(accept, log.traffic)(socket) : accept(socket),
      secure: settings.tls ? secure : undefined,
    };
  }

  /** Handles an event from this process or from another worker. */
  onEvent(event: WorkerEvent): void {
    const { config, state } = this.active;
    if (event.kind === "disconnect") this.connections.disconnect(event.detail as string);
    if (event.kind === "log-level") state.log.setLevel(event.detail as CoreSettings["logLevel"]);
    if (event.kind === "clear-cache") state.roots.resetCache(config.settings.cacheSize);
    for (const lifecycle of state.lifecycles) lifecycle.onEvent?.(event);
  }

  gauges(): Gauges {
    const { roots: { cache }, lifecycles } = this.active.state;
    const own = { cached: cache.used, cacheCapacity: cache.capacity, memory: residentMemory() };
    return Object.assign(own, ...lifecycles.map((lifecycle) => lifecycle.gauges?.()));
  }

  statistics({ scripts = 0, cached }: Gauges = this.gauges()): string {
    const { counters } = this.active.state.process.cluster;
    return `${counters}; now ${this.connections.count} connections, ${scripts} scripts, ${cached} bytes cached`;
  }

  /** Stops accepting, and gives the transfers under way the grace time to finish. */
  async stop(): Promise<void> {
    this.stopped = true;
    this.endpoints.forEach(stopListening);
    const timer = setTimeout(() => this.forceClose(), this.active.config.settings.graceTime * 1000);
    this.connections.closeWhenIdle();
    for (const lifecycle of this.active.state.lifecycles) lifecycle.drain?.();
    await this.connections.whenAllClosed();
    clearTimeout(timer);
  }

  /** After `stop`: ends what the features have started, and closes the logs. */
  async close(): Promise<void> {
    for (const lifecycle of this.active.state.lifecycles) await lifecycle.stop?.();
    // An aborted request is logged just after its connection has closed.
    await nextTurn();
    await this.active.state.log.close();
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
  const hosts = isEverywhere ? ["localhost", ...externalAddresses(address === "::")] : [address];
  return hosts.map((host) => `${scheme}://${host.includes(":") ? `[${host}]` : host}:${port}/`);
}

export function urlsOf(endpoints: Iterable<Endpoint>): string[] {
  return [...endpoints].flatMap(({ listeners, compiled }) =>
    listeners.flatMap((listener) => urlsOfListener(listener, compiled.settings.tls ? "https" : "http"))
  );
}
