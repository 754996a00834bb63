import { isAbsolute } from "@std/path";
import { allSections, type Config } from "./layer.ts";

/** The server's own files, such as logs and keys, that the settings name in any section. */
export function ownFilesOf(config: Config): string[] {
  const sources = [
    { table: config.table, values: config.settings as Record<string, unknown> },
    ...allSections(config).map(({ layer }) => layer),
  ];
  return sources.flatMap(({ table, values }) =>
    Object.keys(values).filter((key) => table[key].isPrivateFile).flatMap((key) => values[key] as string[])
  )
    .filter((path) => isAbsolute(path));
}
