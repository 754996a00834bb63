/** PHP through php-cgi. PHP files often contain passwords, so their source is not served even if PHP is off. */

import { allSections, type Config, isOnAnywhere, settingOrigin, valuesAnywhere } from "../../config/layer.ts";
import { setting, topic, type ValuesOf } from "../../config/table.ts";
import { flag, pattern, program } from "../../config/values.ts";
import { findFile } from "../../fs/directory_names.ts";
import type { FeatureContext } from "../../pipeline/context.ts";
import type { Feature } from "../../pipeline/feature.ts";
import { perConfig } from "../../pipeline/resources.ts";
import { namesPhp, ScriptLanguage, scriptRules } from "../../pipeline/script_rules.ts";
import { toText } from "../../platform/byte_string.ts";
import { interpreterHandler } from "../cgi/mod.ts";

const PHP_SETTINGS = topic("Scripts", "location", {
  php: setting(flag, false, "Run the files that match php-pattern with php-cgi", { runsCode: true }),
  phpPattern: setting(pattern, "**.php", "Which files are PHP"),
  phpCgi: setting(program, "php-cgi", "The PHP interpreter"),
});

export type PhpSettings = ValuesOf<typeof PHP_SETTINGS>;

const NOT_RUNNING = "it is PHP source; --php runs it, and --no-php sends it as it is";

const PHP = perConfig((config) => {
  const hasBackend = allSections(config).some(({ title, layer }) => "backend" in layer.values && namesPhp(title));
  return new ScriptLanguage(config, "php", "phpPattern", hasBackend || isOnAnywhere(config, "php"), "**.phtml");
});

function withheldFiles({ placements }: FeatureContext): string[] {
  const isUnset = (config: Config): boolean => settingOrigin(config, "php") === undefined;
  const hosts = placements.hosts.filter(({ config }) => isUnset(config) && !config.settings.anyMode);
  const tops = [...new Set(hosts.map(({ root }) => root))].map((root) => root.top());
  const file = findFile(tops, ({ name, realPath }) =>
    name.endsWith(".php") &&
    placements.of(realPath).some(({ site: { host }, url }) =>
      !host.resolver.rules.isHidden(url) && isUnset(host.locations.at(url).config)
    ));
  return file
    ? [`PHP files such as ${toText(file.realPath)} get 403; --php runs them, and --no-php sends their source`]
    : [];
}

export const php: Feature<typeof PHP_SETTINGS> = {
  settings: PHP_SETTINGS,
  needs: (config) => ({
    programs: valuesAnywhere(config, "phpCgi"),
    read: isOnAnywhere(config, "php") ? ["/etc/php"] : [],
  }),
  load: (_config, context) => ({ warnings: () => context.use(PHP).runsAnywhere ? [] : withheldFiles(context) }),
  compile(config, context) {
    const { settings: { php, phpPattern, phpCgi, anyMode }, origins } = config;
    const language = context.use(PHP);
    const withheld = language.runsAnywhere
      ? language.withheld(config)
      : anyMode
      ? []
      : language.withheld(config, NOT_RUNNING);
    if (!php) return { allowsFastPath: true, scripts: { withheld } };
    const handler = interpreterHandler(context, phpCgi, origins.phpCgi ?? origins.php);
    const byPath = scriptRules(phpPattern, origins.phpPattern, handler, { key: "php" });
    return { allowsFastPath: true, indexFiles: { "index.php": 1 }, scripts: { byPath, withheld } };
  },
};
