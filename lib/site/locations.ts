import { type Config, overlay, type Section, sectionsOf } from "../config/layer.ts";
import type { ByteString } from "../platform/byte_string.ts";
import type { Target } from "./door.ts";
import { type Matcher, pathPattern } from "./pattern.ts";

/** Clients choose which sections meet, so the number of combinations that are kept ready is bounded. */
const MAX_COMBINATIONS = 256;

/** The `location` sections of a host. All that match a path apply, a later one over an earlier one. */
export class Locations<T> {
  /** What holds where no section does. */
  readonly base: T;
  private readonly sections: readonly Section[];
  private readonly matchers: readonly Matcher[];
  private readonly onlyBase: readonly T[];
  private readonly combinations = new Map<string, T>();

  constructor(private readonly config: Config, private readonly compile: (config: Config) => T) {
    this.sections = sectionsOf(config, "location");
    this.matchers = this.sections.map(({ title }) => pathPattern(title));
    this.base = compile(config);
    this.onlyBase = [this.base];
    // Each once now, so that its mistakes are found, and its files opened, at start.
    this.sections.forEach((_, index) => this.combination([index]));
  }

  /** What holds for a path, or for a thing that goes by several. */
  at(path: ByteString, second: ByteString = path, third: ByteString = path): T {
    return this.sections.length === 0 ? this.base : this.combination(this.indexesFor([path, second, third]));
  }

  /** How a target is served. The path info has no say: the client makes it up. */
  serving(url: ByteString, target: Target): T {
    return this.at(target.url, target.path, target.pathInfo === "" ? url : target.url);
  }

  /** Each name of a target must pass its own rules, or a link from an open place would open a closed one. */
  guarding(url: ByteString, target: Target): readonly T[] {
    if (this.sections.length === 0) return this.onlyBase;
    const names = new Set([url, target.url, target.path, target.path + target.pathInfo]);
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
      if (this.combinations.size >= MAX_COMBINATIONS + this.sections.length) this.combinations.clear();
      this.combinations.set(
        key,
        this.compile(indexes.map((index) => this.sections[index].layer).reduce(overlay, this.config)),
      );
    }
    return this.combinations.get(key)!;
  }
}
