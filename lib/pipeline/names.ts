/** Finds every name under which a file is served. All their rules apply, so no alias or symbolic link bypasses one. */

import { withLastSlash, withoutLastSlash } from "../base/slashes.ts";
import type { Section } from "../config/layer.ts";
import type { Target } from "../fs/path_resolver.ts";
import type { HttpRequest } from "../http/request.ts";
import type { ByteString } from "../platform/byte_string.ts";
import type { Site } from "../routing/hosts.ts";
import type { Placement } from "../routing/placements.ts";
import type { CompiledLocation } from "./compiled_location.ts";

type SitePlacement = Placement<CompiledLocation>;

/** One URL by which a site reaches a file. Symbolic links and aliases give a file several. */
export interface Name {
  readonly site: Site<CompiledLocation>;
  /** The requested path, decoded and normalised. */
  readonly url: ByteString;
  readonly target: Target;
}

/** ACME challenges must work before there is a certificate, and hosts often share this directory. */
export const ACME = "/.well-known/acme-challenge/";

const COMPRESSED = /(?<=[^/])\.(gz|br|zst)$/;
const NONE: readonly Name[] = [];

/** The locations of a name's URLs: the requested one, and those with symbolic links and aliases resolved. */
export function locationsOf({ site, url, target }: Name): readonly CompiledLocation[] {
  return site.host.locations.guarding(url, target);
}

function isSameSite(a: Site<CompiledLocation>, b: Site<CompiledLocation>): boolean {
  return a === b || a.host === b.host && a.top.realPath === b.top.realPath && a.isDavRoot === b.isDavRoot;
}

export function placementsOf(site: Site<CompiledLocation>, realPath: ByteString): SitePlacement[] {
  return site.host.locations.base.context.placements.of(realPath);
}

/** The target's other names: in the sites that own it, and as the original of a precompressed file. */
export function otherNames(name: Name): readonly Name[] {
  const original = originalOf(name);
  return original ? [...homesOf(name), original, ...homesOf(original)] : homesOf(name);
}

/** `a.txt.gz` has the same content as `a.txt`, so the rules of `a.txt` apply to it. */
function originalOf({ site, target }: Name): Name | undefined {
  const { name } = target.entry;
  // This runs for every request, and `endsWith` is cheaper than the regular expression.
  if (target.kind !== "file" || !(name.endsWith(".gz") || name.endsWith(".br") || name.endsWith(".zst"))) {
    return undefined;
  }
  const plain = name.replace(COMPRESSED, "");
  if (plain === name) return undefined;
  const entry = target.entry.parent!.child(plain);
  if (entry.stat?.kind !== "file") return undefined;
  const [url, path, pathInRoot] = [target.url, target.path, target.pathInRoot].map((name) =>
    name.replace(COMPRESSED, "")
  );
  const { isHidden, isPrivate } = site.host.resolver.rules;
  const kind = [url, path, pathInRoot].some((name) => !name.includes("/.") && isHidden(name)) || isPrivate(entry)
    ? "hidden"
    : "file";
  return {
    site,
    url,
    target: { ...target, kind, reason: "it is a compressed copy of a hidden file", entry, url, path, pathInRoot },
  };
}

/** For a file reached by an alias, a symbolic link or `dav-root`: its names in the other sites that own it. */
function homesOf(name: Name): readonly Name[] {
  const { site, target } = name;
  if (target.via.length === 0 && !site.isDavRoot) return NONE;
  const all = placementsOf(site, target.entry.realPath);
  const roots = deepest(all.filter(({ by }) => by === "root"));
  if (roots.some((root) => isSameSite(root.site, site))) return NONE;
  const homes = roots.length > 0 ? closest(roots, site) : aliasesOver(all, name);
  return homes.filter(({ url }) => !(url.startsWith(ACME) && name.url.startsWith(ACME))).map((home) =>
    nameAt(home, target)
  );
}

/**
 * A file outside every document root gets the rules of the deepest alias that contains it. If several aliases name that
 * directory, each has its own rules. But a rule for only part of one alias applies to all of them.
 */
function aliasesOver(all: readonly SitePlacement[], { site, target }: Name): SitePlacement[] {
  const mounts = deepest(all.filter(({ by }) => by === "mount"));
  const isUsed = (mount: SitePlacement): boolean =>
    mount.site.host === site.host && (mount.url === withoutLastSlash(target.path) || /[*?|]/.test(mount.url));
  if (!mounts.some(isUsed)) return closest(mounts, site);
  return mounts.filter((mount) => !isUsed(mount) && hasRulesOfItsOwn(mount, target));
}

/** Whether a path below an alias has restrictions beyond those of the whole alias. */
function hasRulesOfItsOwn({ site: { host }, url: path, base }: SitePlacement, { kind, entry }: Target): boolean {
  const url = kind === "directory" ? withLastSlash(path) : path;
  const anyName = `${path.slice(0, path.length - (entry.realPath.length - base.length))}/any`;
  const { locations, resolver } = host;
  const restricts = ({ layer }: Section): boolean =>
    Object.keys(layer.values).some((key) =>
      layer.table[key].limitsReaders || layer.values[key] === false || key === "requireTls"
    );
  const whole = locations.matching(anyName);
  return entry.realPath !== base &&
    (locations.matching(url).some((section) => !whole.includes(section) && restricts(section)) ||
      (!url.includes("/.") && resolver.rules.isHidden(url)) ||
      locations.at(url).hooks.some((hooks) => hooks.restrictsOnly?.(url, anyName)));
}

function deepest(placements: readonly SitePlacement[]): SitePlacement[] {
  const length = placements.reduce((most, { base }) => Math.max(most, base.length), 0);
  return placements.filter(({ base }) => base.length === length);
}

/** Chooses among hosts that serve one directory: the site's own host, else those of its server, else all. */
function closest(placements: SitePlacement[], { host }: Site<CompiledLocation>): SitePlacement[] {
  const own = placements.filter(({ site }) => site.host === host);
  const near = own.length > 0 ? own : placements.filter(({ server }) => server.has(host));
  return near.length > 0 ? near : placements;
}

function nameAt({ by, site, url: path }: SitePlacement, { kind, url: requested }: Target): Name {
  const url = kind === "directory" || requested.endsWith("/") ? withLastSlash(path) : path;
  const target = by === "root" ? site.host.resolver.resolve(site.top, url) : site.resolve(url);
  // An alias may point into a dot directory, because the settings name it explicitly.
  const isNamed = target.kind === "hidden" && url.includes("/.");
  return { site, url, target: isNamed ? { ...target, kind } : target };
}

/** Finds what to serve for a URL. A directory reached by a symbolic link or an alias keeps its own `index` setting. */
export function locateFor(site: Site<CompiledLocation>, url: ByteString, found: Target, request: HttpRequest): Target {
  const { locations, config } = site.host;
  const namesIndex = (location: CompiledLocation): boolean => location.settings.index !== config.settings.index;
  const location = [url, found.path, found.pathInRoot].map((name) => locations.at(name)).find(namesIndex) ??
    locations.at(url);
  return location.locate(site.resolve, url, request);
}
