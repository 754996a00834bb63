/** The settings as the options of `serve`. They are checked just as flags are. */

import { ConfigError, suggestion, type Warn } from "../config/config_errors.ts";
import { allSections, Layer } from "../config/layer.ts";
import { parseStatements } from "../config/syntax.ts";
import { nameOf } from "../config/table.ts";
import { checkPlainPattern, pattern } from "../config/values.ts";
import { compose } from "./compose.ts";
import { type FullConfig, type Key, KEYS, SETTINGS, type Settings } from "./mod.ts";
import { applyStatements } from "./statements.ts";

/** These would change the whole process, or start it again. */
const OF_THE_PROCESS = [
  "workers",
  "daemon",
  "inetd",
  "open",
  "chroot",
  "sandbox",
  "sandboxRead",
  "sandboxWrite",
  "username",
  "pidFile",
  "runAs",
  "runAsPrefix",
  "runAsMinUid",
  "runAsMinGid",
  "runAsShared",
] as const satisfies Key[];

/** These make no sense in a server without files. */
const OF_FILES = [
  "directory",
  "dataDirectory",
  "hide",
  "virtualHost",
  "alias",
  "scriptAlias",
  "userDirectory",
  "davRoot",
];

export type SettingOptions = Partial<Omit<Settings, typeof OF_THE_PROCESS[number]>>;

function textOf(value: unknown, origin: string): string {
  if (value === null) return "";
  if (Array.isArray(value) && value.length === 2) return value.map((half) => textOf(half, origin)).join("=");
  if (["string", "number", "boolean"].includes(typeof value)) return String(value);
  throw new ConfigError(origin, "expected a text, a number, true or false, or a list of them");
}

function layerOf(options: object, directory: string): Layer {
  const layer = new Layer(directory, SETTINGS);
  for (const [key, value] of Object.entries(options)) {
    if (value === undefined) continue;
    const origin = `the option ${key}`;
    if (!Object.hasOwn(SETTINGS, key)) {
      throw new ConfigError(undefined, `unknown option "${key}"${suggestion(key, [...KEYS, "handlers", "config"])}`);
    }
    const given = Array.isArray(value) ? value.map((item) => textOf(item, origin)) : textOf(value, origin);
    if (SETTINGS[key as Key].type === pattern) checkPlainPattern([given].flat().join("|"), origin);
    layer.parse(key, given, origin);
  }
  return layer;
}

/** `text` is in the format of tavi.conf. The options win over it. */
export function configOf(options: SettingOptions, text: string, workingDirectory: string, warn: Warn): FullConfig {
  const layers = [
    applyStatements(new Layer(workingDirectory, SETTINGS), parseStatements(text, "config"), warn),
    layerOf(options, workingDirectory),
  ];
  const given = [...layers, ...allSections(layers[0]).map(({ layer }) => layer)];
  for (const { origins } of given) {
    const key = OF_THE_PROCESS.find((key) => key in origins);
    if (key) throw new ConfigError(origins[key], `${nameOf(key)} concerns the whole process; only the command has it`);
  }
  if (layers.some(({ values }) => "directory" in values)) return compose(layers, workingDirectory, warn);

  // The working directory holds the program itself, and is not to be published by an oversight.
  for (const { origins, table } of given) {
    const key = table === SETTINGS && OF_FILES.find((key) => key in origins);
    if (key) throw new ConfigError(origins[key], `${nameOf(key)} needs a directory to be named at the top`);
  }
  layers[1].set("hide", "**", "no directory is named");
  return compose(layers, workingDirectory, warn);
}
