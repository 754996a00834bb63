import { join } from "@std/path";
import { withLastSlash } from "../../base/slashes.ts";
import type { CoreSettings } from "../../config/core_settings.ts";
import { type Config, overlay, sectionsOf, serversOf } from "../../config/layer.ts";
import type { DavSettings } from "./settings.ts";

export const WRITE_KEYS = ["writable", "writePasswordFile", "writeAccess"] as const;

function allowsWriting({ writable, writePasswordFile, writeAccess }: CoreSettings & DavSettings): boolean {
  return writable || writePasswordFile !== "" || writeAccess.length > 0;
}

/** Any rule for writing switches WebDAV on; `webdav` alone gives it for reading. */
export function speaksDav(settings: CoreSettings & DavSettings): boolean {
  return settings.webdav || allowsWriting(settings);
}

/** Where on the disk one alternative of a location's pattern starts. */
function placeOf(pattern: string, top: string, { alias }: CoreSettings & DavSettings): string {
  const start = `/${pattern.replace(/^\//, "").split(/[*?]/)[0]}`;
  const path = pattern.includes("*") ? start.replace(/[^/]*$/, "") : start;
  const [prefix, place] = alias.find(([prefix]) => path.startsWith(withLastSlash(prefix))) ?? ["", top];
  return join(place, path.slice(prefix.length), ".");
}

function writableIn(host: Config<DavSettings>): string[] {
  const { directory, dataDirectory, davRoot } = host.settings;
  const top: string = davRoot || join(directory, dataDirectory);
  if (allowsWriting(host.settings)) return [top];
  return sectionsOf(host, "location")
    .filter(({ layer }) => allowsWriting(overlay(host, layer).settings))
    .flatMap(({ title }) => title.split("|"))
    .map((pattern) => placeOf(pattern, top, host.settings));
}

/** The directories in which the settings let clients write: a host's, or that where a location's pattern starts. */
export function writableDirectories(config: Config<DavSettings>): string[] {
  const hosts = serversOf(config).flatMap(({ config }) => [
    config,
    ...sectionsOf(config, "host").map(({ layer }) => overlay(config, layer)),
  ]);
  return [...new Set(hosts.flatMap(writableIn))];
}
