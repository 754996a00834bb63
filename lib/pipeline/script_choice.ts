/** Decides whether a file is a script, across all hosts and URLs. The real file decides, not the requested URL. */

import { pacer } from "../base/pacer.ts";
import { withLastSlash } from "../base/slashes.ts";
import { isEmpty, settingOrigin, settingValue } from "../config/layer.ts";
import { nameOf } from "../config/table.ts";
import type { Entry } from "../fs/entry.ts";
import { HttpError } from "../http/http_errors.ts";
import { type ByteString, toText } from "../platform/byte_string.ts";
import type { Site } from "../routing/hosts.ts";
import { lastSegment } from "../routing/url_path.ts";
import type { CompiledLocation } from "./compiled_location.ts";
import type { ContentHandler } from "./content_handler.ts";
import { locationsOf, type Name, placementsOf } from "./names.ts";
import { fold } from "./scripts.ts";

/**
 * Returns the handler that runs a target, or undefined for a static file. Only the settings for the file's real path
 * can run it. Throws if the file is a script under any URL, but does not run under this one.
 */
export function scriptOf(name: Name, method: string): ContentHandler | undefined {
  const { site, target } = name;
  const { locations } = site.host;
  const { scripts } = locations.at(target.path);
  const script = scripts.choose(method, target, site.prefix) ??
    (target.pathInRoot === target.path
      ? undefined
      : locations.at(target.pathInRoot).scripts.choose(method, { ...target, path: target.pathInRoot }, site.prefix));
  if (!script && target.kind === "file" && !target.entry.getMemo(scripts.isPlainEverywhere)) checkRunsNowhere(name);
  return script;
}

function checkRunsNowhere({ site, target }: Name): void {
  const { entry, path } = target;
  const { config, scripts } = site.host.locations.at(path);
  if (config.settings.anyMode) return;
  for (const { by, site: other, url } of placementsOf(site, entry.realPath)) {
    if (by === "share" || by === "dav-root" || other.host === site.host && url === path) continue;
    const there = other.host.locations.at(url);
    const [rule] = [url, fold(url)].flatMap((name) => there.scripts.ruleFor(name, other.prefix, () => entry) ?? []);
    if (!rule || rule.isDocument) continue;
    const { key } = rule;
    if (key && settingOrigin(config, key) !== undefined && isEmpty(settingValue(config, key) || "")) continue;
    const remedy = key ? `--no-${nameOf(key)}` : "--any-mode";
    throw new HttpError(403, `it runs as ${toText(url)}, by ${rule.rule}; ${remedy} for this URL sends its source`);
  }
  entry.setMemo(scripts.isPlainEverywhere, true);
}

/** Whether a file of this name would be run or withheld as source, whatever its mode, under any URL of any host. */
export function isScriptName(name: Name): boolean {
  const { site, target } = name;
  return locationsOf(name).some(({ scripts }) => scripts.covers(target, site.prefix)) ||
    placementsOf(site, target.entry.realPath).some(({ by, site: other, url }) =>
      by !== "dav-root" && !(other === site && url === target.path) &&
      other.host.locations.at(url).scripts.covers({ url, path: url, pathInRoot: url }, other.prefix, { running: true })
    );
}

/** Finds a file in a directory that runs as a script under any URL of any host. */
export async function scriptIn(site: Site<CompiledLocation>, directory: Entry): Promise<ByteString | undefined> {
  const places = placementsOf(site, directory.realPath).filter(({ by }) => by !== "dav-root");
  const pause = pacer();
  const file = directory.open();
  try {
    for (const names of file.names()) {
      for (const { site: { host, prefix }, url } of places) {
        const start = withLastSlash(url);
        const script = names.find((name) =>
          host.locations.at(start + name).scripts.ruleFor(start + name, prefix, () => directory.lstatUncached(name)) &&
          !name.startsWith(".") && directory.lstatUncached(name).stat?.kind === "file"
        );
        if (script) return script;
        await pause();
      }
    }
  } finally {
    file.close();
  }
  // An alias can name a single file.
  return site.host.locations.base.context.placements.mountsIn(directory.realPath).find(
    ({ site: { host, prefix }, url, base }) => {
      const entry = directory.lstatUncached(lastSegment(base));
      return entry.stat?.kind === "file" && host.locations.at(url).scripts.ruleFor(url, prefix, () => entry);
    },
  )?.url;
}
