/** Builds a server from settings, starts it and stops it. It changes nothing that belongs to the whole process. */

import type { Config } from "./config/layer.ts";
import { Connections, MAX_REFUSED } from "./http/connections.ts";
import type { Log } from "./observe/log.ts";
import { pipeline } from "./pipeline.ts";
import { descriptorLimit } from "./platform/descriptors.ts";
import { listen } from "./platform/listen.ts";
import type { Listener } from "./platform/socket.ts";
import { Resources } from "./pipeline/resources.ts";

/** For the runtime, the logs and the roots. */
const RESERVED_DESCRIPTORS = 32;

export interface Server {
  readonly listeners: readonly Listener[];
  /** Stops accepting, and gives the transfers under way the grace time to finish. */
  stop(): Promise<void>;
}

export async function startServer(config: Config, configFile: string | undefined, log: Log): Promise<Server> {
  const { settings } = config;
  const resources = new Resources(config, configFile, log);
  const service = pipeline(config, resources);
  const room = Math.max(1, Math.floor((descriptorLimit() - RESERVED_DESCRIPTORS - MAX_REFUSED) * 0.75));
  const connections = new Connections({ ...settings, maxConnections: Math.min(settings.maxConnections, room) });
  const listeners = await listen(settings.hostname, settings.port, connections.acceptor({ service }));
  return {
    listeners,
    async stop(): Promise<void> {
      for (const listener of listeners) listener.close();
      const timer = setTimeout(() => connections.abort(), settings.graceTime * 1000);
      await connections.retire();
      clearTimeout(timer);
      await resources.scripts.stopAll();
      resources.roots.close();
    },
  };
}
