/**
 * Finds restrictions that are accepted but do not hold as written. Each gets a warning with its line and a remedy, and
 * not an error, because such a configuration may be in service.
 */

import type { Warn } from "../../config/config_errors.ts";
import type { FullConfig } from "../mod.ts";
import { directoryNames } from "./bare_directories.ts";
import { overriddenSettings } from "./overridden_settings.ts";
import { scopesOf } from "./scopes.ts";
import { unmatchablePatterns } from "./unmatchable_patterns.ts";
import { unreachableRules } from "./unreachable_rules.ts";
import { unusedSettings } from "./unused_settings.ts";

const CHECKS = [unmatchablePatterns, directoryNames, overriddenSettings, unreachableRules, unusedSettings];

/** An outer section is checked in every host that it applies to, but each warning is given once. */
export function checkRestrictions(config: FullConfig, warn: Warn): void {
  const scopes = scopesOf(config);
  for (const warning of new Set(CHECKS.flatMap((check) => [...check(scopes)]))) warn(warning);
}
