/** What the owner should hear at start about the files that are served. */

import type { Config } from "../../config/layer.ts";
import { writableDirectories } from "./writable_places.ts";
import { isOnAnywhere } from "../../pipeline/script_rules.ts";
import { type ByteString, toText } from "../../platform/byte_string.ts";
import type { OpenFile } from "../../platform/fs/disk.ts";
import { withLastSlash } from "../../base/slashes.ts";
import type { Entry } from "../../fs/entry.ts";
import type { Placement, Placements } from "../../routing/placements.ts";
import type { Roots } from "../../fs/root.ts";
import type { CompiledLocation } from "../../pipeline/compiled_location.ts";
import type { Resources } from "../../server/config_state.ts";
import { isUpload } from "./write_rules.ts";

/** The start looks at no more names than this for each kind of warning, the highest directories first. */
const MAX_NAMES = 500;

export function siteWarnings(config: Config, resources: Resources): string[] {
  const placements = resources.placements as Placements<CompiledLocation>;
  return [...withheldPhp(config, placements), ...scriptsAmongUploads(config, resources.roots, placements)];
}

function withheldPhp(config: Config, placements: Placements<CompiledLocation>): string[] {
  if (isOnAnywhere(config, "php")) return [];
  const hosts = placements.hosts.filter(({ config: { origins, settings } }) => !origins.php && !settings.anyMode);
  const tops = [...new Set(hosts.map(({ root }) => root))].map((root) => root.top());
  const file = findFile(tops, ({ name, realPath }) =>
    name.endsWith(".php") &&
    placements.of(realPath).some(({ site: { host }, url }) =>
      !host.resolver.rules.isHidden(url) && !host.locations.at(url).config.origins.php
    ));
  return file
    ? [`PHP files such as ${toText(file.realPath)} get 403; --php runs them, and --no-php sends their source`]
    : [];
}

function scriptsAmongUploads(config: Config, roots: Roots, placements: Placements<CompiledLocation>): string[] {
  const served = (realPath: ByteString): Placement<CompiledLocation>[] =>
    placements.of(realPath).filter(({ by }) => by !== "dav-root");
  const isUntrusted = (realPath: ByteString): boolean => served(realPath).some(({ site }) => isUpload(site, realPath));

  function interpreterIn({ realPath }: Entry): string | undefined {
    return served(realPath).flatMap(({ site, url }) => {
      const rule = site.host.locations.at(withLastSlash(url)).scripts.interpreterIn(withLastSlash(url));
      // No location can switch a backend off, so below the top only a script that is really there counts.
      return rule && (url === "/" || !rule.isBackend) && isUntrusted(realPath) ? rule.rule : [];
    })[0];
  }

  const isScript = (file: Entry): boolean =>
    served(file.realPath).some(({ site: { host, prefix }, url }) =>
      host.locations.at(url).scripts.ruleFor(url, prefix, () => file)
    ) &&
    isUntrusted(file.realPath);

  return writableDirectories(config).flatMap((path) => {
    const directory = roots.find(roots.placeOf(path));
    if (directory?.stat?.kind !== "directory") return [];
    const script = findFile([directory], isScript);
    const what = script ? `such as ${toText(script.realPath)}` : interpreterIn(directory)?.replace(/^/, "by ");
    return what
      ? `${path} takes uploads and runs scripts, ${what}; no script can be uploaded, nor any file beside one. ` +
        "Keep the two apart, or set trust-writers"
      : [];
  });
}

/** Searches breadth first, and follows no link. */
function findFile(directories: Entry[], isWanted: (file: Entry) => boolean): Entry | undefined {
  let left = MAX_NAMES;
  for (const directory of directories) {
    for (const name of firstNames(directory).filter((name) => !name.startsWith("."))) {
      if (--left < 0) return undefined;
      const entry = directory.peek(name);
      if (entry.stat?.kind === "directory") directories.push(entry);
      else if (entry.stat?.kind === "file" && isWanted(entry)) return entry;
    }
  }
  return undefined;
}

function firstNames(directory: Entry): ByteString[] {
  let file: OpenFile | undefined;
  try {
    const [names = []] = (file = directory.open()).names();
    return names;
  } catch {
    // A directory that cannot be read holds nothing to warn of.
    return [];
  } finally {
    file?.close();
  }
}
