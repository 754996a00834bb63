import { dirname, resolve } from "@std/path";
import { ConfigError, suggestion } from "./errors.ts";
import { Layer } from "./layer.ts";
import { KEY_BY_NAME, SETTINGS } from "./settings.ts";
import { type Assignment, parseStatements } from "./syntax.ts";

export type Warn = (message: string) => void;

/** Relative paths in a file start from the file's own directory. */
export function parseConfigFile(text: string, file: string, workingDirectory: string, warn: Warn): Layer {
  const layer = new Layer(dirname(resolve(workingDirectory, file)));
  for (const statement of parseStatements(text, file)) {
    if (statement.kind === "block") throw new ConfigError(statement.origin, `unknown section "${statement.name}"`);
    assign(layer, statement, warn);
  }
  return layer;
}

function assign(layer: Layer, { name, value, appends, origin }: Assignment, warn: Warn): void {
  const key = KEY_BY_NAME.get(name);
  if (!key) throw new ConfigError(origin, `unknown setting "${name}"${suggestion(name, [...KEY_BY_NAME.keys()])}`);
  const { type, default: standard } = SETTINGS[key];
  if (appends && !type.isList) throw new ConfigError(origin, `"${name}" is no list, so it takes = and not +=`);
  if (appends && !(key in layer.values)) layer.set(key, standard, origin);
  if (!type.isList && key in layer.values) warn(`${origin}: "${name}" replaces its value from ${layer.origins[key]}`);
  layer.parse(key, value, origin);
}
