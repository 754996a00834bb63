/** What modules and templates share: both are site files that run inside the server process. */

import { ConfigError } from "../../config/config_errors.ts";
import { isOnAnywhere, settingOrigin, settingValue } from "../../config/layer.ts";
import type { Entry } from "../../fs/entry.ts";
import type { ContentHandler } from "../../pipeline/content_handler.ts";
import type { LocationScope } from "../../pipeline/context.ts";
import type { Feature, Hooks } from "../../pipeline/feature.ts";
import { perConfig } from "../../pipeline/resources.ts";
import { ScriptLanguage, scriptRules } from "../../pipeline/script_rules.ts";
import { HANDLER_RUNNER, type HandlerRunner } from "../handlers/handler_runner.ts";
import type { ImportRules } from "../handlers/module_loader.ts";

/** Code that a client could download or overwrite is never imported. */
function importRules({ host: { resolver: { rules } }, context: { placements } }: LocationScope): ImportRules {
  const isServed = ({ realPath }: Entry): boolean =>
    placements.of(realPath).some(({ site: { host: { resolver, locations }, prefix }, url }) =>
      !resolver.rules.isHidden(url) && !locations.at(url).scripts.covers({ url, path: url, pathInRoot: url }, prefix)
    );
  return {
    fileSystem: rules.fileSystem,
    denyReason: (file) =>
      isServed(file)
        ? "visitors could fetch it; move it into a directory whose name starts with a dot, or out of the site"
        : rules.denyReason?.(file),
  };
}

interface SiteCode {
  /** The setting that enables the feature, and the one with its pattern. */
  readonly key: string;
  readonly patternKey: string;
  readonly indexFiles: Hooks["indexFiles"];
  handler(runner: HandlerRunner, rules: ImportRules): ContentHandler;
}

export function siteCode({ key, patternKey, indexFiles, handler }: SiteCode): NonNullable<Feature["compile"]> {
  const LANGUAGE = perConfig((config) => new ScriptLanguage(config, key, patternKey, isOnAnywhere(config, key)));
  return (config, context, location) => {
    const language = context.use(LANGUAGE);
    if (!language.runsAnywhere) return undefined;
    const withheld = language.withheld(config);
    if (!settingValue(config, key)) return { allowsFastPath: true, scripts: { withheld } };
    if (settingValue(config, "runAs")) {
      throw new ConfigError(settingOrigin(config, key), `${key} run inside the server, so they do not go with run-as`);
    }
    const inProcess = { ...handler(context.process.use(HANDLER_RUNNER), importRules(location)), runsInProcess: true };
    const byPath = scriptRules(
      settingValue(config, patternKey) as string,
      settingOrigin(config, patternKey),
      inProcess,
      { key },
    );
    return { allowsFastPath: true, indexFiles, scripts: { byPath, withheld } };
  };
}
