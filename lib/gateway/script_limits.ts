/** The umask, niceness and resource limits of scripts. `posix_spawn` can set none of them, so a shell does. */

import { ConfigError } from "../config/config_errors.ts";
import { type Config, originAnywhere, valuesAnywhere } from "../config/layer.ts";
import { nameOf } from "../config/table.ts";
import type { ByteString } from "../platform/byte_string.ts";
import { findProgram } from "../platform/process/spawn.ts";
import type { GatewaySettings } from "./settings.ts";

export const LIMIT_KEYS = ["scriptUmask", "scriptNice", "scriptCpu", "scriptMemory"] as const;
export type ScriptLimits = Pick<GatewaySettings, typeof LIMIT_KEYS[number]>;

const SHELL = "/bin/sh";
let nice: string | undefined;

export function limitsOf({ scriptUmask, scriptNice, scriptCpu, scriptMemory }: ScriptLimits): ScriptLimits {
  return { scriptUmask, scriptNice, scriptCpu, scriptMemory };
}

/** Wraps a command line in a shell that sets the limits, if there are any. If one cannot be set, nothing runs. */
export function withLimits(words: readonly ByteString[], limits: ScriptLimits): readonly ByteString[] {
  const { scriptUmask, scriptNice, scriptCpu, scriptMemory } = limits;
  if (!scriptUmask && !scriptNice && !scriptCpu && !scriptMemory) return words;
  const steps = [
    scriptUmask && `umask ${scriptUmask}`,
    scriptCpu && `ulimit -t ${Math.ceil(scriptCpu)}`,
    scriptMemory && `ulimit -v ${Math.ceil(scriptMemory / 1024)}`,
    'exec "$@"',
  ];
  const niceness = scriptNice ? [(nice ??= findProgram("nice")) ?? "nice", "-n", String(scriptNice)] : [];
  return [SHELL, "-c", steps.filter(Boolean).join(" && "), "sh", ...niceness, ...words];
}

/** Checks that the programs which set the limits exist. `find` searches the chroot, if there is one. */
export function checkLimits(config: Config<GatewaySettings>, find: (name: string) => string | undefined): void {
  for (const key of LIMIT_KEYS.filter((key) => valuesAnywhere(config, key).some(Boolean))) {
    const missing = [SHELL, ...key === "scriptNice" ? ["nice"] : []].find((name) => !find(name));
    if (!missing) continue;
    throw new ConfigError(
      originAnywhere(config, key),
      `${nameOf(key)} needs the program ${missing}; with chroot, copy it in`,
    );
  }
}
