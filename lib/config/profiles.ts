import type { Settings } from "./core_settings.ts";

/** Switches that stand for other defaults. Any value that is given goes before these. `harden` adds headers too. */
export const PROFILES: Readonly<Record<"small" | "harden", Partial<Settings>>> = {
  small: {
    cacheSize: 1024 * 1024,
    replyCacheSize: 1024 * 1024,
    maxConnections: 256,
    maxConnectionsPerAddress: 64,
    maxStreams: 16,
    cgiLimit: 8,
    maxTreeSize: 2000,
    maxMessageSize: 64 * 1024,
  },
  harden: {
    banTime: 600,
    maxRequestRate: 50,
    minRate: 500,
    maxConnectionsPerAddress: 64,
    refuseCrossSite: true,
  },
};
