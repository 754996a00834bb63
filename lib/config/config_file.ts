import { dirname, resolve } from "@std/path";
import { fromMerecat, MERECAT_NAMES } from "./dialects/merecat.ts";
import { ConfigError, suggestion, type Warn } from "./errors.ts";
import { Layer, type SectionKind } from "./layer.ts";
import { KEY_BY_NAME, type Scope, SCOPES, SETTINGS } from "./settings.ts";
import { type Assignment, type Block, parseStatements, type Statement } from "./syntax.ts";

const SECTIONS: readonly SectionKind[] = ["host", "location"];

/** Relative paths in a file start from the file's own directory. */
export function parseConfigFile(text: string, file: string, workingDirectory: string, warn: Warn): Layer {
  return readLayer(parseStatements(text, file), "process", dirname(resolve(workingDirectory, file)), warn);
}

function readLayer(statements: readonly Statement[], scope: Scope, directory: string, warn: Warn): Layer {
  const layer = new Layer(directory);
  for (const statement of statements.flatMap(fromMerecat)) {
    if (statement.kind === "assignment") assign(layer, statement, scope, warn);
    else addSection(layer, statement, scope, warn);
  }
  return layer;
}

function addSection(layer: Layer, { name, title, body, origin }: Block, scope: Scope, warn: Warn): void {
  const kind = SECTIONS.find((kind) => kind === name);
  if (!kind) {
    throw new ConfigError(origin, `unknown section "${name}"${suggestion(name, [...SECTIONS, ...MERECAT_NAMES])}`);
  }
  if (SCOPES.indexOf(kind) <= SCOPES.indexOf(scope)) {
    throw new ConfigError(origin, `a ${kind} cannot be inside a ${scope}`);
  }
  if (!title) throw new ConfigError(origin, `a ${kind} section needs a title, as in: ${kind} "..." {`);
  layer.sections.push({ kind, title, origin, layer: readLayer(body, kind, layer.directory, warn) });
}

function assign(layer: Layer, { name, value, appends, origin }: Assignment, scope: Scope, warn: Warn): void {
  const key = KEY_BY_NAME.get(name);
  if (!key) {
    throw new ConfigError(
      origin,
      `unknown setting "${name}"${suggestion(name, [...KEY_BY_NAME.keys(), ...MERECAT_NAMES])}`,
    );
  }
  const { type, scope: innermost } = SETTINGS[key];
  if (SCOPES.indexOf(scope) > SCOPES.indexOf(innermost)) {
    throw new ConfigError(origin, `"${name}" holds for a whole ${innermost}; move it out of this ${scope} section`);
  }
  if (appends && !type.isList) throw new ConfigError(origin, `"${name}" is no list, so it takes = and not +=`);
  if (appends && !(key in layer.values)) layer.appending.add(key);
  if (!type.isList && key in layer.values) warn(`${origin}: "${name}" replaces its value from ${layer.origins[key]}`);
  layer.parse(key, value, origin);
}
