/** Every name under which a file is served. The rules of each apply, so that no alias or link lifts any. */

import { withLastSlash, withoutLastSlash } from "../base/slashes.ts";
import type { Section } from "../config/layer.ts";
import type { Target } from "../fs/path_resolver.ts";
import type { HttpRequest } from "../http/request.ts";
import type { ByteString } from "../platform/byte_string.ts";
import type { Site } from "../routing/hosts.ts";
import type { Placement } from "../routing/placements.ts";
import type { CompiledLocation } from "./compiled_location.ts";

/** A target as one site sees it. */
export interface Name {
  readonly site: Site<CompiledLocation>;
  /** The path that was asked for, decoded and normalised. */
  readonly url: ByteString;
  readonly target: Target;
}

/** A certificate's renewal must get through before there is a certificate, and hosts commonly share its directory. */
export const ACME = "/.well-known/acme-challenge/";

const COMPRESSED = /(?<=[^/])\.(gz|br|zst)$/;
const NONE: readonly Name[] = [];

/** The settings of each of a name's URLs: the one that was asked for, and those without its links and aliases. */
export function locationsOf({ site, url, target }: Name): readonly CompiledLocation[] {
  return site.host.locations.guarding(url, target);
}

function isSameSite(a: Site<CompiledLocation>, b: Site<CompiledLocation>): boolean {
  return a === b || a.host === b.host && a.top.realPath === b.top.realPath && a.isDavRoot === b.isDavRoot;
}

export function placementsOf(site: Site<CompiledLocation>, realPath: ByteString): Placement<CompiledLocation>[] {
  return site.host.locations.base.context.placements.of(realPath);
}

/** The names beyond those that the target has in its own site. */
export function otherNames(name: Name): readonly Name[] {
  const original = originalOf(name);
  return original ? [...homesOf(name), original, ...homesOf(original)] : homesOf(name);
}

/** `a.txt.gz` beside `a.txt` holds the same content. */
function originalOf({ site, target }: Name): Name | undefined {
  const plain = target.kind === "file" ? target.entry.name.replace(COMPRESSED, "") : undefined;
  if (plain === undefined || plain === target.entry.name) return undefined;
  const entry = target.entry.parent!.child(plain);
  if (entry.stat?.kind !== "file") return undefined;
  const [url, path, home] = [target.url, target.path, target.home].map((name) => name.replace(COMPRESSED, ""));
  const { isHidden, isPrivate } = site.host.resolver.rules;
  const kind = [url, path, home].some((name) => !name.includes("/.") && isHidden(name)) || isPrivate(entry)
    ? "hidden"
    : "file";
  return {
    site,
    url,
    target: { ...target, kind, reason: "it is a compressed copy of a hidden file", entry, url, path, home },
  };
}

/** Where a file belongs that was reached by an alias, a link or `dav-root`, unless that is the site's own directory. */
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
 * A file outside every document root is under the rules of the deepest alias that holds it. Where several aliases name
 * that directory, each is an entrance with rules of its own; but a rule for only a part of one applies to all.
 */
function aliasesOver(
  all: readonly Placement<CompiledLocation>[],
  { site, target }: Name,
): Placement<CompiledLocation>[] {
  const mounts = deepest(all.filter(({ by }) => by === "mount"));
  const isUsed = (mount: Placement<CompiledLocation>): boolean =>
    mount.site.host === site.host && (mount.url === withoutLastSlash(target.path) || /[*?|]/.test(mount.url));
  if (!mounts.some(isUsed)) return closest(mounts, site);
  return mounts.filter((mount) => !isUsed(mount) && hasRulesOfItsOwn(mount, target));
}

/** Whether a name below an alias is under more than the rules for all that the alias holds. */
function hasRulesOfItsOwn(
  { site: { host }, url: path, base }: Placement<CompiledLocation>,
  { kind, entry }: Target,
): boolean {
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
      locations.at(url).hooks.some((hooks) => hooks.singlesOut?.(url, anyName)));
}

function deepest(placements: readonly Placement<CompiledLocation>[]): Placement<CompiledLocation>[] {
  const length = placements.reduce((most, { base }) => Math.max(most, base.length), 0);
  return placements.filter(({ base }) => base.length === length);
}

/** Of several hosts that serve one directory: the site's own, else those of its server, else all. */
function closest(
  placements: Placement<CompiledLocation>[],
  { host }: Site<CompiledLocation>,
): Placement<CompiledLocation>[] {
  const own = placements.filter(({ site }) => site.host === host);
  const near = own.length > 0 ? own : placements.filter(({ server }) => server.has(host));
  return near.length > 0 ? near : placements;
}

function nameAt({ by, site, url: path }: Placement<CompiledLocation>, { kind, url: asked }: Target): Name {
  const url = kind === "directory" || asked.endsWith("/") ? withLastSlash(path) : path;
  const target = by === "root" ? site.host.resolver.resolve(site.top, url) : site.resolve(url);
  // An alias may lead into a dot directory: the settings name it.
  const isNamed = target.kind === "hidden" && url.includes("/.");
  return { site, url, target: isNamed ? { ...target, kind } : target };
}

/** What is served for a URL. A directory that was reached by a link or an alias keeps the `index` of its own place. */
export function locateFor(site: Site<CompiledLocation>, url: ByteString, found: Target, request: HttpRequest): Target {
  const { locations, config } = site.host;
  const namesIndex = (location: CompiledLocation): boolean => location.settings.index !== config.settings.index;
  const location = [url, found.path, found.home].map((name) => locations.at(name)).find(namesIndex) ??
    locations.at(url);
  return location.locate(site.resolve, url, request);
}
