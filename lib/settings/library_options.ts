/** Turns the options of `serve` into a configuration. They are validated in the same way as flags. */

import { ConfigError, suggestion, type Warn } from "../config/config_errors.ts";
import { allSections, Layer } from "../config/layer.ts";
import { parseStatements } from "../config/syntax.ts";
import { nameOf } from "../config/table.ts";
import { checkPlainPattern, pattern } from "../config/values.ts";
import { compose } from "./compose.ts";
import { type FullConfig, type Key, KEYS, SETTINGS, type Settings } from "./mod.ts";
import { applyStatements } from "./statements.ts";

/** These settings change or restart the whole process, so `serve` does not have them. */
export const COMMAND_ONLY_KEYS: readonly Key[] = [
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
];

/** These settings need a document root. */
const FILE_KEYS: readonly Key[] = [
  "directory",
  "dataDirectory",
  "hide",
  "virtualHost",
  "alias",
  "scriptAlias",
  "userDirectory",
  "davRoot",
];

function textOf(value: unknown, origin: string): string {
  if (value === null) return "";
  if (Array.isArray(value) && value.length === 2) return value.map((half) => textOf(half, origin)).join("=");
  if (["string", "number", "boolean"].includes(typeof value)) return String(value);
  throw new ConfigError(origin, "expected a string, a number, a boolean, or a list of them");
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

/** `text` is in the format of tavi.conf. The options override it. */
export function configOf(options: Partial<Settings>, text: string, workingDirectory: string, warn: Warn): FullConfig {
  const layers = [
    applyStatements(new Layer(workingDirectory, SETTINGS), parseStatements(text, "config"), warn),
    layerOf(options, workingDirectory),
  ];
  const given = [...layers, ...allSections(layers[0]).map(({ layer }) => layer)];
  for (const { origins } of given) {
    const key = COMMAND_ONLY_KEYS.find((key) => key in origins);
    if (key) throw new ConfigError(origins[key], `${nameOf(key)} concerns the whole process; only the command has it`);
  }
  if (layers.some(({ values }) => "directory" in values)) return compose(layers, workingDirectory, warn);

  // Without `directory`, serve no files: the working directory contains the program's own source.
  for (const { origins, table } of given) {
    const key = table === SETTINGS && FILE_KEYS.find((key) => key in origins);
    if (key) throw new ConfigError(origins[key], `${nameOf(key)} needs a directory to be named at the top`);
  }
  layers[1].set("hide", "**", "no directory is named");
  return compose(layers, workingDirectory, warn);
}
