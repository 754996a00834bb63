import type { Warn } from "../config/config_errors.ts";
import { allSections, type Config, valuesAnywhere } from "../config/layer.ts";
import type { Key } from "../config/core_settings.ts";
import { nameOf } from "../config/table.ts";
import { isRoot } from "../platform/process/users.ts";

/** The settings that make the server run a program, or code from a file. */
const RUNNING: readonly Key[] = [
  "cgi",
  "php",
  "scriptAlias",
  "interpreter",
  "methodHandler",
  "listingProgram",
  "ssiExec",
  "xslt",
  "modules",
  "templates",
  "onChange",
  "onDownload",
];

/** For a server that keeps the user that it has now. */
export function checkRootScripts(config: Config, warn: Warn): void {
  // With every file hidden, as by `serve` without a directory, there is no script to run.
  if (!isRoot() || valuesAnywhere(config, "hide").every((pattern) => pattern === "**")) return;
  const causes = RUNNING.filter((key) => valuesAnywhere(config, key).some(Boolean)).map(nameOf);
  if (allSections(config).some(({ kind, layer }) => kind === "fastcgi" && layer.values.program)) causes.push("fastcgi");
  if (causes.length === 0) return;
  const { username } = config.origins;
  const remedy = username ? "name another user" : "start as another user";
  warn(`${username ? `${username}: ` : ""}scripts will run as root; ${remedy}, or switch off ${causes.join(", ")}`);
}
