/** Rejects settings that cannot work on macOS, on Windows or without libc, before anything is bound or written. */

import process from "node:process";
import { ConfigError } from "../config/config_errors.ts";
import { type Config, isOnAnywhere, originAnywhere, serversOf, valuesAnywhere } from "../config/layer.ts";
import { nameOf } from "../config/table.ts";
import { usesSyslog } from "../log/log.ts";
import { hasLibc, requireLibc } from "../platform/libc.ts";
import { requireSyslog } from "../platform/net/syslog.ts";
import { inheritedSockets } from "../platform/net/systemd.ts";

/** Each setting, with the reason why it cannot work. */
const NOT_ON_WINDOWS: readonly (readonly [string, string])[] = [
  ["ssiExec", "has no /bin/sh"],
  ["unixSocket", "has no Unix sockets for it"],
  ["inetd", "has no inetd"],
  ["userDirectory", "has no list of homes; use alias"],
];

export function checkSystemSupport(config: Config, warn: (warning: string) => void): void {
  if (hasLibc) return;
  checkPlatform(config, process.platform);
  const { chroot, sandbox, errorLog, workers } = config.settings;
  if (workers !== "1") requireLibc("--workers");
  if (chroot) requireLibc("a chroot");
  if (sandbox) requireLibc("--sandbox");
  if (usesSyslog(config.settings) && [...valuesAnywhere(config, "accessLog"), errorLog].includes("-")) requireSyslog();
  const names = serversOf(config).map(({ name }) => name);
  if (names.length > 1 && inheritedSockets().some(({ name }) => !names.includes(name))) {
    requireLibc("matching an inherited socket by its port", "give it the name of its server section");
  }
  // Only a warning, since the variable may be inherited from the service that started this process.
  if (process.env.NOTIFY_SOCKET) warn("telling systemd of readiness needs Linux, and Deno or Bun; use Type=exec");
}

/** `platform` is as in `process.platform`. */
export function checkPlatform(config: Config, platform: string): void {
  function refuse(key: string, reason: string): never {
    throw new ConfigError(originAnywhere(config, key), `${nameOf(key)} cannot work: ${reason}`);
  }
  for (const [key, reason] of platform === "win32" ? NOT_ON_WINDOWS : []) {
    if (isOnAnywhere(config, key)) refuse(key, `Windows ${reason}`);
  }
  if (platform === "darwin" && valuesAnywhere(config, "userDirectory").some((place) => /^[^/]/.test(place))) {
    refuse("userDirectory", "macOS does not list its users in /etc/passwd; give a path such as /Users/*/Sites");
  }
}
