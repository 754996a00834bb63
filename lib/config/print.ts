import type { Config } from "./layer.ts";
import { KEYS, nameOf, SETTINGS } from "./settings.ts";

/** The settings in force, as a file that gives the same again. Those that were not defaults say where they are from. */
export function formatConfig({ settings, origins }: Config): string {
  const topics = new Map<string, string[]>();
  for (const key of KEYS) {
    const { type, topic } = SETTINGS[key];
    const line = `${nameOf(key)} = ${type.format(settings[key])}${origins[key] ? `  # ${origins[key]}` : ""}`;
    topics.set(topic, [...topics.get(topic) ?? [], line]);
  }
  return [...topics].map(([topic, lines]) => `# ${topic}\n${lines.join("\n")}\n`).join("\n");
}
