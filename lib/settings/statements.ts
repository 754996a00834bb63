/** Applies statements to a layer. Configuration files, flags and other servers' options all go through here. */

import { fromMerecat, MERECAT_NAMES } from "../compat/common/merecat_conf.ts";
import { ConfigError, suggestion, type Warn } from "../config/config_errors.ts";
import { isEmpty, Layer } from "../config/layer.ts";
import type { Assignment, Block, Statement } from "../config/syntax.ts";
import { nameOf, type Scope, SCOPES } from "../config/table.ts";
import { checkPlainPattern, condition, pattern, tidyPattern } from "../config/values.ts";
import { type Key, RULE_TABLES, SETTINGS } from "./mod.ts";
import { isAmong, SCRIPT_PATTERNS, SINGLE_RESTRICTIONS } from "./restrictions.ts";

const SECTIONS = [...SCOPES.slice(1), ...Object.keys(RULE_TABLES)];

function isRule(kind: string): boolean {
  return Object.hasOwn(RULE_TABLES, kind);
}

export function applyStatements(
  layer: Layer,
  statements: readonly Statement[],
  warn: Warn,
  within: string = "process",
): Layer {
  for (const statement of isRule(within) ? statements : fromMerecat(statements, within)) {
    if (statement.kind === "warning") warn(`${statement.origin}: ${statement.text}`);
    else if (statement.kind === "assignment") assign(layer, statement, within, warn);
    else if (statement.kind === "block") addSection(layer, statement, within, warn);
  }
  return layer;
}

function addSection(
  outer: Layer,
  { name, title, body, origin }: Block,
  within: string,
  warn: Warn,
): void {
  const kind = SECTIONS.find((kind) => kind === name);
  if (!kind) {
    throw new ConfigError(origin, `unknown section "${name}"${suggestion(name, [...SECTIONS, ...MERECAT_NAMES])}`);
  }
  // A rule is allowed wherever a location is.
  if (isRule(within) || SCOPES.indexOf(isRule(kind) ? "location" : kind as Scope) <= SCOPES.indexOf(within as Scope)) {
    throw new ConfigError(origin, `a ${kind} cannot be inside a ${within}`);
  }
  if (!title) throw new ConfigError(origin, `a ${kind} section needs a title, as in: ${kind} "..." {`);
  if (kind !== "rewrite") checkPlainPattern(title, origin);
  const layer = new Layer(outer.directory, isRule(kind) ? RULE_TABLES[kind] : SETTINGS);
  outer.sections.push({ kind, title: tidyPattern(title), origin, layer: applyStatements(layer, body, warn, kind) });
}

function assign(
  layer: Layer,
  { name, value, appends, origin }: Assignment,
  within: string,
  warn: Warn,
): void {
  const key = name.replace(/-([a-z])/g, (_, letter) => letter.toUpperCase());
  if (!Object.hasOwn(layer.table, key) || nameOf(key) !== name) {
    const hint = suggestion(name, [...Object.keys(layer.table).map(nameOf), ...isRule(within) ? [] : MERECAT_NAMES]);
    throw new ConfigError(origin, `unknown setting "${name}"${isRule(within) ? ` in a ${within} section` : ""}${hint}`);
  }
  if (!isRule(within)) checkScope(key as Key, within as Scope, origin);
  const { type } = layer.table[key];
  if (type === pattern) checkPlainPattern([value].flat().join("|"), origin);
  if (appends && !type.add) throw new ConfigError(origin, `"${name}" is not a list, so it takes = and not +=`);
  setValue(layer, key, value, origin, warn, appends);
}

/** Sets one value in a layer, and warns if that discards an earlier value. */
export function setValue(
  layer: Layer,
  key: string,
  value: string | readonly string[],
  origin: string,
  warn: Warn,
  appends = false,
): void {
  const { type } = layer.table[key];
  const [earlier, earlierOrigin] = [layer.values[key], layer.origins[key]];
  layer.parse(key, value, origin, appends);
  if (appends || type.isList || isEmpty(earlier)) return;
  const [name, isFlag] = [nameOf(key), origin.startsWith("-")];
  if (type === pattern && layer.values[key] !== "") {
    if (!isFlag && isAmong(SCRIPT_PATTERNS, key)) {
      warn(`${origin}: "${name}" adds to its value from ${earlierOrigin}, so both run; write +=, or remove one`);
    }
  } else if (type === condition) {
    warn(`${origin}: "${name}" replaces its value from ${earlierOrigin}; for either, write "A|B" or two rules`);
  } else if (isAmong(SINGLE_RESTRICTIONS, key) && earlier !== layer.values[key]) {
    warn(`${origin}: "${name}" replaces its value from ${earlierOrigin}, so ${earlier} is not used; give only one`);
  } else if (type === pattern || !isFlag && origin !== earlierOrigin) {
    warn(`${origin}: "${name}" replaces its value from ${earlierOrigin}`);
  }
}

function checkScope(key: Key, within: Scope, origin: string): void {
  const { scope } = SETTINGS[key];
  if (SCOPES.indexOf(within) <= SCOPES.indexOf(scope)) return;
  throw new ConfigError(origin, `"${nameOf(key)}" applies to a whole ${scope}; move it out of this ${within} section`);
}
