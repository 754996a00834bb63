import { BoundedMap } from "../base/bounded_map.ts";
import { withoutLastSlash } from "../base/slashes.ts";
import { ConfigError } from "../config/config_errors.ts";
import { type Config, isEmpty, overlay, type Section, sectionsOf } from "../config/layer.ts";
import { keysWhere } from "../config/table.ts";
import type { Target } from "../fs/path_resolver.ts";
import { type ByteString, toText } from "../platform/byte_string.ts";
import { literalStart, type Matcher, pathPattern } from "./pattern.ts";
import { decodePath, encodePath } from "./url_path.ts";

/** Clients control which sections match together, so the cache of compiled combinations is bounded. */
const MAX_COMBINATIONS = 256;

function startsAt({ title }: Section, path: ByteString): boolean {
  return title.split("|").some((part) => literalStart(part).startsWith(path));
}

/** Rejects a location such as `/admin` for a directory. Unlike in other servers, it would not protect the content. */
export function checkCoversContent({ title, origin, layer }: Section, resolve: (url: ByteString) => Target): void {
  if (keysWhere(layer.table, "limitsReaders").every((key) => isEmpty(layer.values[key]))) return;
  for (const part of title.split("|").filter((part) => !/[*?]/.test(part))) {
    const path = withoutLastSlash(literalStart(part));
    if (pathPattern(title)(`${path}/any`)) continue;
    if (!part.endsWith("/") && resolve(decodePath(encodePath(path))).kind !== "directory") continue;
    throw new ConfigError(
      origin,
      `"${part}" guards only that name, not what is in the directory; write "${toText(path)}/**"`,
    );
  }
}

/** The `location` sections of a host. All that match a path apply, and later ones override earlier ones. */
export class Locations<T> {
  /** Applies where no section matches. */
  readonly base: T;
  private readonly sections: readonly Section[];
  private readonly matchers: readonly Matcher[];
  private readonly onlyBase: readonly T[];
  private readonly combinations: BoundedMap<string, T>;

  constructor(private readonly config: Config, private readonly compile: (config: Config) => T) {
    this.sections = sectionsOf(config, "location");
    this.matchers = this.sections.map(({ title }) => pathPattern(title));
    this.combinations = new BoundedMap(MAX_COMBINATIONS + this.sections.length);
    this.base = compile(config);
    this.onlyBase = [this.base];
    // Compile each section now, so that its errors are found and its files are opened at start.
    this.sections.forEach((_, index) => this.combination([index]));
  }

  at(path: ByteString): T {
    return this.sections.length === 0 ? this.base : this.combination(this.indexesFor([path]));
  }

  /**
   * The location that serves a target. The client chooses the path info, so that selects a location only if the pattern
   * starts with the script's URL.
   */
  serving(url: ByteString, target: Target, beforeRewriting: ByteString = target.url): T {
    if (this.sections.length === 0) return this.base;
    const indexes = this.indexesFor([target.url, target.path, target.pathInRoot, beforeRewriting]);
    const byUrl = this.indexesFor([url]).filter((index) =>
      target.pathInfo === "" || startsAt(this.sections[index], target.url)
    );
    return this.combination([...new Set([...indexes, ...byUrl])].sort((a, b) => a - b));
  }

  /** The locations of all of a target's URLs. Each must allow access, or a symbolic link could bypass a rule. */
  guarding(url: ByteString, target: Target): readonly T[] {
    if (this.sections.length === 0) return this.onlyBase;
    const { path, pathInRoot, pathInfo } = target;
    const names = new Set([url, target.url, path, path + pathInfo, pathInRoot, pathInRoot + pathInfo]);
    return [...new Set(Array.from(names, (name) => this.at(name)))];
  }

  matching(...paths: ByteString[]): Section[] {
    return this.indexesFor(paths).map((index) => this.sections[index]);
  }

  private indexesFor([path, ...others]: readonly ByteString[]): number[] {
    const indexes: number[] = [];
    this.matchers.forEach((matches, index) => {
      if (matches(path) || others.some((other) => other !== path && matches(other))) indexes.push(index);
    });
    return indexes;
  }

  private combination(indexes: readonly number[]): T {
    if (indexes.length === 0) return this.base;
    const key = indexes.join();
    if (!this.combinations.has(key)) {
      const layers = indexes.map((index) => this.sections[index].layer);
      this.combinations.set(key, this.compile(layers.reduce(overlay, this.config)));
    }
    return this.combinations.get(key)!;
  }
}
