/** The parts of merecat.conf that are spelled otherwise than our settings. */

import { ConfigError, suggestion } from "../errors.ts";
import type { Assignment, Block, Statement } from "../syntax.ts";
import { flag } from "../values.ts";

/** A section that switches a module on: the setting that its title goes to, and those for its keys. */
const MODULES: Readonly<Record<string, { title: string; keys: Readonly<Record<string, string>> }>> = {
  cgi: {
    title: "cgi-pattern",
    keys: { "enabled": "cgi", "limit": "cgi-limit", "timelimit": "cgi-timeout", "setenv": "setenv" },
  },
  php: { title: "php-pattern", keys: { "enabled": "php", "cgi-path": "php-cgi" } },
};

export const MERECAT_NAMES: readonly string[] = [...Object.keys(MODULES), "check-symlinks"];

/** A module is off unless its section says `enabled = true`. */
function flatten({ name, title, body, origin }: Block): Assignment[] {
  const { title: titleName, keys } = MODULES[name];
  const assignments = body.map((statement): Assignment => {
    if (statement.kind === "assignment" && Object.hasOwn(keys, statement.name)) {
      return { ...statement, name: keys[statement.name] };
    }
    const hint = suggestion(statement.name, Object.keys(keys));
    throw new ConfigError(statement.origin, `a ${name} section has no "${statement.name}"${hint}`);
  });
  const set = (name: string, value: string): number => assignments.push({ kind: "assignment", name, value, origin });
  if (!body.some((statement) => statement.name === "enabled")) set(keys.enabled, "false");
  if (title !== undefined) set(titleName, title);
  return assignments;
}

function negated(statement: Assignment, name: string): Assignment {
  try {
    return { ...statement, name, value: String(!flag.parse(String(statement.value), "")) };
  } catch {
    throw new ConfigError(statement.origin, `"${statement.name}" takes true or false`);
  }
}

/** Whatever is not merecat's own passes through. */
export function fromMerecat(statement: Statement): Statement[] {
  if (statement.kind === "block") return Object.hasOwn(MODULES, statement.name) ? flatten(statement) : [statement];
  return [statement.name === "check-symlinks" ? negated(statement, "follow-symlinks") : statement];
}
