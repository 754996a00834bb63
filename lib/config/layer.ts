import { ConfigError } from "./config_errors.ts";
import type { CoreSettings } from "./core_settings.ts";
import { defaultsOf, nameOf, type Row, type Table, type ValuesOf } from "./table.ts";
import { BadValue } from "./values.ts";

export interface Section {
  /** `server`, `host`, `location`, or the name of a kind of rule. */
  readonly kind: string;
  readonly title: string;
  readonly origin: string;
  readonly layer: Layer;
}

export interface GivenValue {
  readonly key: string;
  readonly value: unknown;
  readonly origin: string;
}

/** The settings from one source, such as the flags or a section, and the origin of each. */
export class Layer {
  readonly values: Record<string, unknown> = {};
  readonly origins: Record<string, string> = {};
  /** The lists and patterns that add to the inherited value. All others replace it. */
  readonly appending = new Set<string>();
  /** The settings that were explicitly emptied here, which shows that dropping the inherited value is intended. */
  readonly emptied = new Set<string>();
  /** Each value as it was given, so that a warning can name the right line when a key is repeated. */
  readonly entries: GivenValue[] = [];
  readonly sections: Section[] = [];

  /** Relative paths are resolved against `directory`. */
  constructor(readonly directory: string, readonly table: Table) {}

  /** A repeated list or pattern accumulates. An empty pattern resets the value, unless `appends` is set. */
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

/** Whether a value is missing, an empty string or an empty list. */
export function isEmpty(value: unknown): boolean {
  return String(value ?? "") === "";
}

/** The effective settings, and the origin of each one that was set explicitly. */
export interface Config<S = unknown> {
  /** At run time this has every setting. `S` declares which features' settings the code may read. */
  readonly settings: CoreSettings & S;
  readonly origins: Readonly<Partial<Record<keyof CoreSettings | keyof S, string>>>;
  /** Every setting of the core and of the features. */
  readonly table: Readonly<Record<string, Row>>;
  /** The sections of every layer applied so far, outermost first. */
  readonly sections: readonly Section[];
  /** The values of the top level, as they were given. */
  readonly entries?: readonly GivenValue[];
}

export function overlay<S>(config: Config<S>, layer: Layer): Config<S> {
  const appended = [...layer.appending]
    .map((key) => [key, layer.table[key].type.add!(settingValue(config, key), layer.values[key])]);
  return {
    settings: { ...config.settings, ...layer.values, ...Object.fromEntries(appended) },
    origins: { ...config.origins, ...layer.origins },
    table: config.table,
    sections: [...config.sections, ...layer.sections],
  };
}

export function sectionsOf(config: Config, kind: string): Section[] {
  return config.sections.filter((section) => section.kind === kind);
}

/** A section that is a rule, such as `rewrite`, with the keys of its table. */
export type Rule<T extends Table> = ValuesOf<T> & Pick<Section, "title" | "origin">;

export function rulesOf<T extends Table>(config: Config, kind: string, table: T): Rule<T>[] {
  const defaults = defaultsOf(table);
  return sectionsOf(config, kind).map(({ title, origin, layer }) => ({ ...defaults, ...layer.values, title, origin }));
}

/** For a key that is known only at run time. */
export function settingValue({ settings }: Config, key: string): unknown {
  return (settings as Readonly<Record<string, unknown>>)[key];
}

export function settingOrigin({ origins }: Config, key: string): string | undefined {
  return (origins as Readonly<Record<string, string>>)[key];
}

/** Whether every setting of a table has the identical value in `inner` and `outer`. */
export function isInherited(table: Table, inner: Config, outer: Config): boolean {
  return Object.keys(table).every((key) => settingValue(inner, key) === settingValue(outer, key));
}

/** The first of `keys` that differs from its default. */
export function firstChanged<Key extends string>(config: Config, keys: readonly Key[]): Key | undefined {
  return keys.find((key) => String(settingValue(config, key)) !== String(config.table[key].default));
}

/** Whether a setting is truthy, or a list has a truthy item, at the top level or in any section. */
export function isOnAnywhere(config: Config, key: string): boolean {
  return valuesAnywhere(config, key as keyof CoreSettings).some(Boolean);
}

/** Where a setting is given, at the top level or in any section. */
export function originAnywhere(config: Config, key: string): string | undefined {
  return settingOrigin(config, key) ?? allSections(config).map(({ layer }) => layer.origins[key]).find(Boolean);
}

/** Sections at every depth. */
export function allSections({ sections }: Pick<Config, "sections">): Section[] {
  return sections.flatMap((section) => [section, ...allSections(section.layer)]);
}

/** Every value of a setting, at the top level or in any section. Lists are flattened. */
export function valuesAnywhere<S, Key extends keyof (CoreSettings & S) & string>(
  config: Config<S>,
  key: Key,
): FlatArray<(CoreSettings & S)[Key][], 1>[] {
  const layers = allSections(config).map(({ layer }) => layer).filter((layer) =>
    layer.table === config.table && key in layer.values
  );
  return [config.settings[key], ...layers.map((layer) => layer.values[key] as (CoreSettings & S)[Key])].flat();
}

/** The settings of each `server` section. If there are none, the top level is the only server. */
export function serversOf<S>(config: Config<S>): { name: string; config: Config<S> }[] {
  const servers = sectionsOf(config, "server").map(({ title, layer }) => ({
    name: title,
    config: overlay(config, layer),
  }));
  return servers.length > 0 ? servers : [{ name: "", config }];
}
