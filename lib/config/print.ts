import type { Config, Section } from "./layer.ts";
import { KEYS, SETTINGS } from "./settings.ts";
import { nameOf } from "./table.ts";
import { quote } from "./syntax.ts";

function formatSection({ kind, title, origin, layer }: Section): string {
  const assignments = Object.keys(layer.values).map((key) =>
    `${nameOf(key)} ${layer.appending.has(key) ? "+=" : "="} ${layer.table[key].type.format(layer.values[key])}\n`
  );
  const body = [...assignments, ...layer.sections.map(formatSection)].join("").replace(/^(?=.)/gm, "  ");
  return `${kind} ${quote(title)} {  # ${origin}\n${body}}\n`;
}

/** The settings in force, as a file that gives the same again. Those that were not defaults say where they are from. */
export function formatConfig({ settings, origins, sections }: Config): string {
  const topics = new Map<string, string[]>();
  for (const key of KEYS) {
    const { type, topic } = SETTINGS[key];
    const line = `${nameOf(key)} = ${type.format(settings[key])}${origins[key] ? `  # ${origins[key]}` : ""}`;
    topics.set(topic, [...topics.get(topic) ?? [], line]);
  }
  const groups = [...topics].map(([topic, lines]) => `# ${topic}\n${lines.join("\n")}\n`);
  return [...groups, ...sections.map(formatSection)].join("\n");
}
