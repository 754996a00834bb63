/** Finds restrictions that name a directory, but do not cover everything in it. */

import fs from "node:fs";
import { join } from "@std/path";
import { isBelow, withoutLastSlash } from "../../base/slashes.ts";
import { rulesOf, type Section } from "../../config/layer.ts";
import { FASTCGI_KEYS, SCGI_KEYS } from "../../features/fastcgi/settings.ts";
import { PROXY_KEYS } from "../../features/proxy/settings.ts";
import type { FullConfig } from "../mod.ts";
import { isAmong, READER_KEYS, restricts } from "../restrictions.ts";
import { includesPaths, rooted } from "./pattern_inclusion.ts";
import { type ConfigScope, itemsOf, sitesOf } from "./scopes.ts";

/** Returns undefined if the directory cannot be read. */
function subdirectories(path: string): string[] | undefined {
  try {
    return fs.readdirSync(path, { withFileTypes: true }).filter((entry) => entry.isDirectory() && entry.name[0] !== ".")
      .map(({ name }) => name);
  } catch {
    // A missing or unreadable directory needs no warning.
    return undefined;
  }
}

function onDisk({ settings }: FullConfig, path: string): string {
  const mounts = [...settings.alias, ...settings.scriptAlias]
    .map(([prefix, target]) => [withoutLastSlash(prefix), target])
    .sort(([a], [b]) => b.length - a.length);
  const [prefix, target] = mounts.find(([prefix]) => isBelow(prefix, path)) ??
    ["", join(settings.directory, settings.dataDirectory)];
  return join(target, `.${path.slice(prefix.length)}`);
}

/** The subdirectories at a URL path. With virtual hosts, those of every host that has the path. */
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

/** `isCovered` says whether another pattern applies the same restriction. */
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
  const limitsReaders = keys.some((key) => isAmong(READER_KEYS, key));
  const titles = site.sections.filter((other) => other.kind === kind && keys.every((key) => key in other.layer.values))
    .map(({ title }) => title).filter((title) => !/^[!^]/.test(title));
  const isCovered = (pattern: string): boolean => titles.some((title) => includesPaths(title, pattern));
  for (const part of itemsOf(rooted(title))) {
    if (limitsReaders || kind === "rewrite") yield* oneLevelOnly(site, part, isCovered);
    const path = withoutLastSlash(part);
    if (/[*?]/.test(part) || path === "" || isCovered(`${path}/any`)) continue;
    // A directory's listing and archive are served at the URL that ends in a slash.
    if (part.endsWith("/") && keys.every((key) => key === "listing" || key === "archive")) continue;
    // `checkCoversContent` already refuses to start in these cases.
    if (limitsReaders && (part.endsWith("/") || subdirectories(onDisk(site, path)))) continue;
    // After a chroot, the document root is not at its configured path, so a missing file proves nothing.
    const isUnknown = fs.existsSync(onDisk(site, "")) && !/\.\w+$/.test(path) && !exists(path);
    if (contentsOf(site, path) || isUnknown && (limitsReaders || hasBackendBelow(site, path))) {
      yield `"${part}" covers only that name, not what is below it; write "${path}|${path}/**"`;
    }
  }
}

export function* bareDirectories(scopes: readonly ConfigScope[]): Iterable<string> {
  const sitesBySection = new Map<Section, FullConfig[]>();
  for (const { config } of sitesOf(scopes)) {
    for (const section of config.sections.filter(({ kind }) => kind === "location" || kind === "rewrite")) {
      if (!sitesBySection.has(section)) sitesBySection.set(section, []);
      sitesBySection.get(section)!.push(config);
    }
  }
  for (const [section, sites] of sitesBySection) {
    // A top-level section is checked once for each host, so cache the result.
    const cache = new Map<string, boolean>();
    const exists = (path: string): boolean => {
      if (!cache.has(path)) cache.set(path, sites.some((site) => fs.existsSync(onDisk(site, path))));
      return cache.get(path)!;
    };
    for (const site of sites) {
      for (const gap of gapsOf(site, section, exists)) yield `${section.origin}: ${gap}`;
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
