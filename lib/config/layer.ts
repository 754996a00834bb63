import { ConfigError } from "./errors.ts";
import { type Key, nameOf, SETTINGS, type Settings } from "./settings.ts";
import { BadValue } from "./values.ts";

export type SectionKind = "host" | "location";

export interface Section {
  readonly kind: SectionKind;
  readonly title: string;
  readonly origin: string;
  readonly layer: Layer;
}

/** The settings that one source gives, such as the flags or a file, with the place where each was given. */
export class Layer {
  readonly values: Partial<Record<Key, unknown>> = {};
  readonly origins: Partial<Record<Key, string>> = {};

  readonly sections: Section[] = [];

  /** Relative paths start from `directory`. */
  constructor(readonly directory: string) {}

  /** A list that is given twice holds the items of both. */
  parse(key: Key, given: string | readonly string[], origin: string): void {
    const { type } = SETTINGS[key];
    try {
      if (type.isList) {
        const items = [given].flat().flatMap((text) => type.parse(text, this.directory));
        this.set(key, [...this.values[key] as unknown[] | undefined ?? [], ...items], origin);
      } else if (typeof given === "string") this.set(key, type.parse(given, this.directory), origin);
      else throw new BadValue("takes one value, not a list");
    } catch (error) {
      if (!(error instanceof BadValue)) throw error;
      if (origin.startsWith("-")) throw new ConfigError(undefined, `${origin} ${error.message}`);
      throw new ConfigError(origin, `"${nameOf(key)}" ${error.message}`);
    }
  }

  /** The lists that add to those around this layer, where others replace them. */
  readonly appending = new Set<Key>();

  set(key: Key, value: unknown, origin: string): void {
    this.values[key] = value;
    this.origins[key] = origin;
  }
}

/** Settings in force, and where those that are not defaults come from. */
export interface Config {
  readonly settings: Settings;
  readonly origins: Readonly<Partial<Record<Key, string>>>;
  /** Those of every layer so far, the outer ones first. */
  readonly sections: readonly Section[];
}

export function overlay(config: Config, layer: Layer): Config {
  const appended = [...layer.appending].map((key) => [key, [config.settings[key], layer.values[key]].flat()]);
  return {
    settings: { ...config.settings, ...layer.values, ...Object.fromEntries(appended) },
    origins: { ...config.origins, ...layer.origins },
    sections: [...config.sections, ...layer.sections],
  };
}

export function sectionsOf(config: Config, kind: SectionKind): Section[] {
  return config.sections.filter((section) => section.kind === kind);
}

/** Every value that some setting is given, at the top or in any section. */
export function valuesAnywhere(config: Config, key: Key): unknown[] {
  const within = ({ layer }: Section): unknown[] => [layer.values[key] ?? [], ...layer.sections.map(within)].flat();
  return [config.settings[key], ...config.sections.map(within)].flat();
}
