/**
 * Finds restrictions that are valid but do not work as their author probably meant. Each gets a warning with its line
 * and a fix. It is not an error, because the configuration may already be in production.
 */

import type { Warn } from "../../config/config_errors.ts";
import type { FullConfig } from "../mod.ts";
import { bareDirectories } from "./bare_directories.ts";
import { overriddenSettings } from "./overridden_settings.ts";
import { scopesOf } from "./scopes.ts";
import { unmatchablePatterns } from "./unmatchable_patterns.ts";
import { unreachableRules } from "./unreachable_rules.ts";
import { unusedSettings } from "./unused_settings.ts";

const CHECKS = [unmatchablePatterns, bareDirectories, overriddenSettings, unreachableRules, unusedSettings];

/** An outer section is checked for every host that it applies to, so duplicate warnings are removed. */
export function checkRestrictions(config: FullConfig, warn: Warn): void {
  const scopes = scopesOf(config);
  for (const warning of new Set(CHECKS.flatMap((check) => [...check(scopes)]))) warn(warning);
}
