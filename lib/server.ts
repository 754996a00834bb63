/** Builds a server from settings, starts it and stops it. It changes nothing that belongs to the whole process. */

import process from "node:process";
import { ConfigError } from "./config/errors.ts";
import type { Config } from "./config/layer.ts";
import { Connections, MAX_REFUSED } from "./http/connections.ts";
import type { Service } from "./http/service.ts";
import type { Log } from "./observe/log.ts";
import { pipeline } from "./pipeline.ts";
import { descriptorLimit } from "./platform/descriptors.ts";
import { causeOf } from "./platform/errors.ts";
import { listen } from "./platform/listen.ts";
import type { Listener } from "./platform/socket.ts";
import { Cache } from "./site/cache.ts";
import { hiddenNames } from "./site/hidden_names.ts";
import { privateFiles } from "./site/private_files.ts";
import { Roots } from "./site/root.ts";

/** For the runtime, the logs and the roots. */
const RESERVED_DESCRIPTORS = 32;

/** Everything that the settings call for, checked and opened, but with no port bound. */
export function buildService(
  config: Config,
  configFile: string | undefined,
  log: Log,
): { service: Service; roots: Roots } {
  const { settings } = config;
  const roots = new Roots(new Cache(settings.cacheSize));
  const root = roots.open(settings.directory);
  if (typeof root === "string") {
    throw new ConfigError(config.origins.directory, `cannot serve ${settings.directory}: ${causeOf(root)}`);
  }
  const own = [process.execPath, configFile ?? "", settings.accessLog, settings.errorLog, settings.pidFile];
  const service = pipeline(config, root, {
    followSymlinks: settings.followSymlinks,
    anyMode: settings.anyMode,
    isHidden: hiddenNames(),
    isPrivate: privateFiles(own.filter((path) => path.startsWith("/")), roots),
    fileSystem: () => roots.fileSystem(),
  }, log);
  return { service, roots };
}

export interface Server {
  readonly listeners: readonly Listener[];
  /** Stops accepting, and gives the transfers under way the grace time to finish. */
  stop(): Promise<void>;
}

export async function startServer(config: Config, configFile: string | undefined, log: Log): Promise<Server> {
  const { settings } = config;
  const { service, roots } = buildService(config, configFile, log);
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
      roots.close();
    },
  };
}
