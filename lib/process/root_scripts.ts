import type { Warn } from "../config/config_errors.ts";
import { allSections, type Config, isOnAnywhere, type Section, valuesAnywhere } from "../config/layer.ts";
import { keysWhere, nameOf } from "../config/table.ts";
import { isRoot } from "../platform/process/users.ts";

/** Warns if scripts would run as root. It is for a server that does not change its user. */
export function checkRootScripts(config: Config, warn: Warn): void {
  // With every file hidden, as by `serve` without a directory, there is no script to run.
  if (!isRoot() || valuesAnywhere(config, "hide").every((pattern) => pattern === "**")) return;
  const causes = keysWhere(config.table, "runsCode").filter((key) => isOnAnywhere(config, key)).map(nameOf);
  const runsCode = ({ layer }: Section): boolean =>
    layer.table !== config.table && keysWhere(layer.table, "runsCode").some((key) => layer.values[key]);
  causes.push(...new Set(allSections(config).filter(runsCode).map(({ kind }) => kind)));
  if (causes.length === 0) return;
  const { username } = config.origins;
  const remedy = username ? "name another user" : "start as another user";
  warn(`${username ? `${username}: ` : ""}scripts will run as root; ${remedy}, or switch off ${causes.join(", ")}`);
}
