/** The files and programs that the settings name, in any section. */

import { isAbsolute } from "@std/path";
import { allSections, type Config, valuesAnywhere } from "./layer.ts";
import { KEYS, SETTINGS } from "./core_settings.ts";

/** Every file of the server's own that the settings name. */
export function ownFilesOf(config: Config): string[] {
  const authorities = allSections(config).map(({ layer }) => layer.values.ca as string ?? "");
  return [
    ...KEYS.filter((key) => SETTINGS[key].own).flatMap((key) => valuesAnywhere(config, key) as string[]),
    ...authorities,
  ]
    .filter((path) => isAbsolute(path));
}

/** The interpreters, handlers and hooks that the settings name. */
export function programsOf(config: Config): string[] {
  const pairs = [...valuesAnywhere(config, "interpreter"), ...valuesAnywhere(config, "methodHandler")];
  return [
    ...pairs.map(([, name]) => name),
    ...(["phpCgi", "cgiInterpreter", "listingProgram", "onChange", "onDownload"] as const).flatMap((key) =>
      valuesAnywhere(config, key)
    ),
    ...valuesAnywhere(config, "xslt").includes(true) ? ["xsltproc"] : [],
  ].filter(Boolean);
}
