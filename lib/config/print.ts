import { type Config, isEmpty, type Section, settingOrigin, settingValue } from "./layer.ts";
import { quote } from "./syntax.ts";
import { nameOf, type Setting } from "./table.ts";

/** These settings may contain keys and tokens. */
const SECRET = ["setenv", "header", "query"];

function formatValue(key: string, { type }: Setting, value: unknown, secrets: boolean): string {
  return !secrets && SECRET.includes(key) && String(value) !== "" ? "(hidden)" : type.format(value);
}

function formatSection({ kind, title, origin, layer }: Section, secrets: boolean): string {
  const assignments = Object.keys(layer.values).map((key) =>
    (layer.emptied.has(key) && !isEmpty(layer.values[key]) ? `${nameOf(key)} = ""\n` : "") +
    `${nameOf(key)} ${layer.appending.has(key) ? "+=" : "="} ${
      formatValue(key, layer.table[key], layer.values[key], secrets)
    }\n`
  );
  const body = [...assignments, ...layer.sections.map((inner) => formatSection(inner, secrets))].join("").replace(
    /^(?=.)/gm,
    "  ",
  );
  return `${kind} ${quote(title)} {  # ${origin}\n${body}}\n`;
}

/** Formats the effective settings as an equivalent configuration file. Comments show where each was set. */
export function formatConfig(config: Config, { secrets = true } = {}): string {
  const { table, sections } = config;
  const topics = new Map<string, string[]>();
  for (const [key, row] of Object.entries(table)) {
    const { topic } = row;
    const origin = settingOrigin(config, key);
    const line = `${nameOf(key)} = ${formatValue(key, row, settingValue(config, key), secrets)}${
      origin ? `  # ${origin}` : ""
    }`;
    topics.set(topic, [...topics.get(topic) ?? [], line]);
  }
  const groups = [...topics].map(([topic, lines]) => `# ${topic}\n${lines.join("\n")}\n`);
  return [...groups, ...sections.map((section) => formatSection(section, secrets))].join("\n");
}
