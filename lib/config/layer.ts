import { ConfigError } from "./config_errors.ts";
import { RULE_TABLES, type RuleKind } from "./rule_tables.ts";
import { type Key, SETTINGS, type Settings } from "./core_settings.ts";
import { defaultsOf, nameOf, type Scope, type Table, type ValuesOf } from "./table.ts";
import { BadValue } from "./values.ts";

export type SectionKind = Exclude<Scope, "process"> | RuleKind;

export interface Section {
  readonly kind: SectionKind;
  readonly title: string;
  readonly origin: string;
  readonly layer: Layer;
}

export interface GivenValue {
  readonly key: string;
  readonly value: unknown;
  readonly origin: string;
}

/** The settings that one source gives, such as the flags or a section, with the place where each was given. */
export class Layer {
  readonly values: Record<string, unknown> = {};
  readonly origins: Record<string, string> = {};
  /** The lists and patterns that add to those around this layer, where others replace them. */
  readonly appending = new Set<string>();
  /** The settings that were emptied here, which says that the outer value is meant to go. */
  readonly emptied = new Set<string>();
  /** Each value as it was given, so that a message can name the right one of several lines. */
  readonly entries: GivenValue[] = [];
  readonly sections: Section[] = [];

  /** Relative paths start from `directory`. */
  constructor(readonly directory: string, readonly table: Table = SETTINGS) {}

  /** A list or a pattern that is given twice holds both. An empty pattern starts over, unless it `appends`. */
  parse(key: string, given: string | readonly string[], origin: string, appends = false): void {
    const { type } = this.table[key];
    const value = this.read(key, given, origin);
    const isFirst = !(key in this.values);
    if (appends && isFirst) this.appending.add(key);
    if (!type.add || !appends && (isFirst || value === "")) return this.set(key, value, origin);
    this.values[key] = isFirst ? value : type.add(this.values[key], value);
    this.origins[key] = origin;
    this.entries.push({ key, value, origin });
  }

  set(key: string, value: unknown, origin: string): void {
    this.values[key] = value;
    this.origins[key] = origin;
    this.appending.delete(key);
    if (isEmpty(value)) this.emptied.add(key);
    this.entries.splice(0, Infinity, ...this.entries.filter((entry) => entry.key !== key), { key, value, origin });
  }

  private read(key: string, given: string | readonly string[], origin: string): unknown {
    const { type } = this.table[key];
    try {
      if (typeof given === "string") return type.parse(given, this.directory);
      if (!type.add) throw new BadValue("takes one value, not a list");
      return given.reduce((all, text) => type.add!(all, type.parse(text, this.directory)), type.off);
    } catch (error) {
      if (!(error instanceof BadValue)) throw error;
      if (origin.startsWith("-")) throw new ConfigError(undefined, `${origin} ${error.message}`);
      throw new ConfigError(origin, `"${nameOf(key)}" ${error.message}`);
    }
  }
}

/** Whether a value is an empty text or an empty list. */
export function isEmpty(value: unknown): boolean {
  return String(value ?? "") === "";
}

/** Settings in force, and where those that are not defaults come from. */
export interface Config {
  readonly settings: Settings;
  readonly origins: Readonly<Partial<Record<Key, string>>>;
  /** Those of every layer so far, the outer ones first. */
  readonly sections: readonly Section[];
  /** The values of the top level, as they were given. */
  readonly entries?: readonly GivenValue[];
}

export function overlay(config: Config, layer: Layer): Config {
  const appended = [...layer.appending].map((
    key,
  ) => [key, layer.table[key].type.add!(config.settings[key as Key], layer.values[key])]);
  return {
    settings: { ...config.settings, ...layer.values, ...Object.fromEntries(appended) },
    origins: { ...config.origins, ...layer.origins },
    sections: [...config.sections, ...layer.sections],
  };
}

export function sectionsOf(config: Config, kind: SectionKind): Section[] {
  return config.sections.filter((section) => section.kind === kind);
}

export type Rule<Kind extends RuleKind> = ValuesOf<typeof RULE_TABLES[Kind]> & Pick<Section, "title" | "origin">;

export function rulesOf<Kind extends RuleKind>(config: Config, kind: Kind): Rule<Kind>[] {
  const defaults = defaultsOf(RULE_TABLES[kind]);
  return sectionsOf(config, kind).map(({ title, origin, layer }) => ({ ...defaults, ...layer.values, title, origin }));
}

/** Sections at every depth. */
export function allSections({ sections }: Pick<Config, "sections">): Section[] {
  return sections.flatMap((section) => [section, ...allSections(section.layer)]);
}

/** Every value that a setting has, at the top or in any section; of a list, every item. */
export function valuesAnywhere<K extends Key>(config: Config, key: K): FlatArray<Settings[K][], 1>[] {
  const layers = allSections(config).map(({ layer }) => layer).filter((layer) =>
    layer.table === SETTINGS && key in layer.values
  );
  return [config.settings[key], ...layers.map((layer) => layer.values[key] as Settings[K])].flat();
}

/** The settings of each `server` section; without any, the top level is the one server. */
export function serversOf(config: Config): { name: string; config: Config }[] {
  const servers = sectionsOf(config, "server").map(({ title, layer }) => ({
    name: title,
    config: overlay(config, layer),
  }));
  return servers.length > 0 ? servers : [{ name: "", config }];
}
