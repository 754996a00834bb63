/** Restrictions that name a directory, but cover less than all that is in it. */

import fs from "node:fs";
import { join } from "@std/path";
import { isBelow, withoutLastSlash } from "../../base/slashes.ts";
import { rulesOf, type Section } from "../../config/layer.ts";
import { FASTCGI_KEYS, SCGI_KEYS } from "../../features/fastcgi/settings.ts";
import { PROXY_KEYS } from "../../features/proxy/settings.ts";
import type { FullConfig } from "../mod.ts";
import { GUARDING_KEYS, isAmong, restricts } from "../restrictions.ts";
import { includesPaths, rooted } from "./pattern_inclusion.ts";
import { type ConfigScope, itemsOf, sitesOf } from "./scopes.ts";

/** The directories in a directory; nothing if there is none to read. */
function subdirectories(path: string): string[] | undefined {
  try {
    return fs.readdirSync(path, { withFileTypes: true }).filter((entry) => entry.isDirectory() && entry.name[0] !== ".")
      .map(({ name }) => name);
  } catch {
    // A missing or unreadable directory gives no cause for a warning.
    return undefined;
  }
}

function onDisk({ settings }: FullConfig, path: string): string {
  const mounts = [...settings.alias, ...settings.scriptAlias].map((
    [prefix, place],
  ) => [withoutLastSlash(prefix), place]);
  const [prefix, place] = mounts.sort(([a], [b]) => b.length - a.length).find(([prefix]) => isBelow(prefix, path)) ??
    ["", join(settings.directory, settings.dataDirectory)];
  return join(place, `.${path.slice(prefix.length)}`);
}

/** With virtual hosts, it is enough that one of them has the directory. */
function contentsOf(site: FullConfig, path: string): string[] | undefined {
  const hosts = site.settings.virtualHost ? subdirectories(onDisk(site, "")) ?? [] : [];
  const found = ["", ...hosts.map((host) => `/${host}`)].map((host) => subdirectories(onDisk(site, host + path)));
  return found.some(Boolean) ? found.flatMap((names) => names ?? []) : undefined;
}

function hasBackendBelow(site: FullConfig, path: string): boolean {
  const applications = [...rulesOf(site, "fastcgi", FASTCGI_KEYS), ...rulesOf(site, "scgi", SCGI_KEYS)].filter((rule) =>
    rule.application
  );
  return [...rulesOf(site, "proxy-pass", PROXY_KEYS), ...applications].some(({ title }) =>
    includesPaths(title, `${path}/any`)
  );
}

/** `isCovered` tells whether a pattern is under the same restriction by some other means. */
function* oneLevelOnly(site: FullConfig, part: string, isCovered: (pattern: string) => boolean): Iterable<string> {
  const [, path] = /^([^*?]+)\/\*$/.exec(part) ?? [];
  const inner = path && contentsOf(site, path)?.find((name) => !isCovered(`${path}/${name}/any`));
  if (inner) yield `"${part}" does not cover what is in ${path}/${inner}; write "${path}/**"`;
}

function* gapsOf(
  site: FullConfig,
  { kind, title, layer }: Section,
  exists: (path: string) => boolean,
): Iterable<string> {
  const keys = kind === "location"
    ? Object.keys(layer.values).filter((key) => restricts(key, layer.values[key]))
    : ["deny", "ban"].filter((key) => layer.values[key]);
  if (keys.length === 0 || /^[!^]/.test(title)) return;
  const isGuarded = keys.some((key) => isAmong(GUARDING_KEYS, key));
  const titles = site.sections.filter((other) => other.kind === kind && keys.every((key) => key in other.layer.values))
    .map(({ title }) => title).filter((title) => !/^[!^]/.test(title));
  const isCovered = (pattern: string): boolean => titles.some((title) => includesPaths(title, pattern));
  for (const part of itemsOf(rooted(title))) {
    if (isGuarded || kind === "rewrite") yield* oneLevelOnly(site, part, isCovered);
    const path = withoutLastSlash(part);
    if (/[*?]/.test(part) || path === "" || isCovered(`${path}/any`)) continue;
    // The listing of a directory, and its archive, are at the name with the slash.
    if (part.endsWith("/") && keys.every((key) => key === "listing" || key === "archive")) continue;
    // checkCoversContent stops the start for these.
    if (isGuarded && (part.endsWith("/") || subdirectories(onDisk(site, path)))) continue;
    // After a chroot the site's directory is not at its path, and nothing can be told.
    const isUnknown = fs.existsSync(onDisk(site, "")) && !/\.\w+$/.test(path) &&
      !exists(path);
    if (contentsOf(site, path) || isUnknown && (isGuarded || hasBackendBelow(site, path))) {
      yield `"${part}" covers only that name, not what is below it; write "${path}|${path}/**"`;
    }
  }
}

export function* directoryNames(scopes: readonly ConfigScope[]): Iterable<string> {
  const sites = sitesOf(scopes).map(({ config }) => config);
  // A section at the top level is checked once for each host, so ask the disk only the first time.
  const known = new Map<string, boolean>();
  function exists(path: string): boolean {
    if (!known.has(path)) known.set(path, sites.some((site) => fs.existsSync(onDisk(site, path))));
    return known.get(path)!;
  }
  for (const config of sites) {
    for (const section of config.sections.filter(({ kind }) => kind === "location" || kind === "rewrite")) {
      for (const gap of gapsOf(config, section, exists)) yield `${section.origin}: ${gap}`;
    }
  }
  for (const { config } of scopes) {
    const { forbid } = config.settings;
    for (const part of itemsOf(rooted(forbid))) {
      for (const gap of oneLevelOnly(config, part, (pattern) => includesPaths(forbid, pattern))) {
        yield `${config.origins.forbid}: ${gap}`;
      }
    }
  }
}
