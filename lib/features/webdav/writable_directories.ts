/** Works out from the settings which directories clients may write to. */

import { join } from "@std/path";
import { withLastSlash } from "../../base/slashes.ts";
import type { CoreSettings } from "../../config/core_settings.ts";
import { type Config, overlay, sectionsOf, serversOf } from "../../config/layer.ts";
import type { DavSettings } from "./settings.ts";

export const WRITE_KEYS = ["writable", "writePasswordFile", "writeAccess"] as const;

function allowsWriting({ writable, writePasswordFile, writeAccess }: CoreSettings & DavSettings): boolean {
  return writable || writePasswordFile !== "" || writeAccess.length > 0;
}

/** Any write setting enables WebDAV. `webdav` alone enables it read-only. */
export function isDavEnabled(settings: CoreSettings & DavSettings): boolean {
  return settings.webdav || allowsWriting(settings);
}

/** The directory on the disk where one alternative of a location's pattern starts. */
function directoryOf(pattern: string, root: string, { alias }: CoreSettings & DavSettings): string {
  const start = `/${pattern.replace(/^\//, "").split(/[*?]/)[0]}`;
  const path = pattern.includes("*") ? start.replace(/[^/]*$/, "") : start;
  const [prefix, directory] = alias.find(([prefix]) => path.startsWith(withLastSlash(prefix))) ?? ["", root];
  return join(directory, path.slice(prefix.length), ".");
}

function writableIn(host: Config<DavSettings>): string[] {
  const { directory, dataDirectory, davRoot } = host.settings;
  const root: string = davRoot || join(directory, dataDirectory);
  if (allowsWriting(host.settings)) return [root];
  return sectionsOf(host, "location")
    .filter(({ layer }) => allowsWriting(overlay(host, layer).settings))
    .flatMap(({ title }) => title.split("|"))
    .map((pattern) => directoryOf(pattern, root, host.settings));
}

/** The writable directories: a host's document root, or the directory where a location's pattern starts. */
export function writableDirectories(config: Config<DavSettings>): string[] {
  const hosts = serversOf(config).flatMap(({ config }) => [
    config,
    ...sectionsOf(config, "host").map(({ layer }) => overlay(config, layer)),
  ]);
  return [...new Set(hosts.flatMap(writableIn))];
}
