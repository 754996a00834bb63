import { type Config, settingValue } from "./layer.ts";
import { keysWhere } from "./table.ts";

/** The settings that a reload cannot change. */
export function fixedPart(config: Config): Record<string, unknown> {
  const keys = [...keysWhere(config.table, "needsRestart"), ...config.settings.chroot ? ["directory"] : []];
  return Object.fromEntries(keys.map((key) => [key, settingValue(config, key)]));
}
