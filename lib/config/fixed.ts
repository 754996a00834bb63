import { KEYS, SETTINGS, type Settings } from "./core_settings.ts";

/** The settings that a reload cannot change. */
export function fixedPart(settings: Settings): Partial<Settings> {
  const keys = KEYS.filter((key) => SETTINGS[key].fixed || (key === "directory" && settings.chroot));
  return Object.fromEntries(keys.map((key) => [key, settings[key]]));
}
