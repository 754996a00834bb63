/** Writes the reference, the manual page and the completions from the settings table. A test fails when they differ. */

import { join } from "node:path";
import { defaultOf } from "../lib/cli/help.ts";
import { nameOf, type Setting } from "../lib/config/table.ts";
import { RULE_TABLES, SETTINGS } from "../lib/settings/mod.ts";
import { bashCompletion, fishCompletion, zshCompletion } from "./completions.ts";
import { manualPage } from "./manual_page.ts";
import { PROJECT } from "./tools.ts";

const INTRODUCTION = `<!-- deno-fmt-ignore-file -->
<!-- Made by "deno task reference" from the table of settings. -->

# Settings

Each setting is a flag (\`--max-age 1h\`) and a key in the [configuration file](configuration.md) (\`max-age = 1h\`).
"Down to" names the innermost section that may hold it. "..." marks a list.
`;

function row([key, setting]: [string, Setting & { scope?: string }]): string {
  const { type, short, help, scope = "process" } = setting;
  const code = (text: string): string => text && `\`${text.replaceAll("|", "\\|")}\``;
  const name = code(`${nameOf(key)} ${type.label}${type.isList ? " ..." : ""}`.trim()) +
    (short ? `, \`-${short}\`` : "");
  return `| ${name} | ${code(defaultOf(setting))} | ${scope === "process" ? "" : scope} | ${help} |\n`;
}

function reference(): string {
  const topics = [
    ...Object.entries(Object.groupBy(Object.entries(SETTINGS), ([, { topic }]) => topic)),
    ...Object.entries(RULE_TABLES).map(([kind, table]) =>
      [`Keys of a ${kind} section`, Object.entries(table)] as const
    ),
  ];
  const head = "| setting | default | down to | meaning |\n| --- | --- | --- | --- |\n";
  return INTRODUCTION + topics.map(([topic, keys]) => `\n## ${topic}\n\n${head}${keys!.map(row).join("")}`).join("");
}

export const GENERATED: Readonly<Record<string, () => string>> = {
  "docs/settings.md": reference,
  "conf/tavi.1": manualPage,
  "conf/completions/tavi.bash": bashCompletion,
  "conf/completions/_tavi": zshCompletion,
  "conf/completions/tavi.fish": fishCompletion,
};

if (import.meta.main) {
  for (const [file, make] of Object.entries(GENERATED)) await Deno.writeTextFile(join(PROJECT, file), make());
}
