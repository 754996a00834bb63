/**
 * The table of all settings, from the core and from every feature. The flags, file keys, library options, help and
 * reference are generated from it. This folder applies settings from their sources, and checks them against each other.
 */

import { CORE_SETTINGS, type CoreSettings } from "../config/core_settings.ts";
import type { Config } from "../config/layer.ts";
import { defaultsOf, type Row, type Table, type ValuesOf } from "../config/table.ts";
import { FEATURES } from "../features/mod.ts";
import type { Feature } from "../pipeline/feature.ts";

/** The order of the headings in the help. Unlisted headings come last. */
const TOPICS = [
  "Listening",
  "TLS",
  "Files",
  "Hosts",
  "Access",
  "Guards",
  "Sharing",
  "Status",
  "Scripts",
  "TypeScript",
  "Script owners and limits",
  "Logs",
  "Running",
  "Limits",
];

type TableOf<F> = F extends Feature<infer T> ? T : never;
/** Turns `A | B` into `A & B`. */
type Intersection<U> = (U extends unknown ? (all: U) => void : never) extends (all: infer I) => void ? I : never;

/** The values of all settings, the core's and every feature's. */
export type Settings = CoreSettings & ValuesOf<Intersection<TableOf<typeof FEATURES[number]>>>;
export type Key = keyof Settings;
export type FullConfig = Config<Settings>;

function joined(tables: readonly Table[]): Record<Key, Row> {
  const rank = ({ topic }: Row): number => TOPICS.includes(topic) ? TOPICS.indexOf(topic) : TOPICS.length;
  const rows = tables.flatMap((table) => Object.entries(table as Record<string, Row>));
  const table = Object.fromEntries(rows.sort(([, a], [, b]) => rank(a) - rank(b)));
  if (Object.keys(table).length < rows.length) throw new Error("two features declare a setting of the same name");
  return table as Record<Key, Row>;
}

export const SETTINGS: Readonly<Record<Key, Row>> = joined([
  CORE_SETTINGS,
  ...FEATURES.map(({ settings }) => settings ?? {}),
]);
export const KEYS = Object.keys(SETTINGS) as readonly Key[];
export const DEFAULTS = defaultsOf(SETTINGS) as Settings;

/** The kinds of section that are rules and not scopes. Each has a pattern as its title, and its own keys. */
export const RULE_TABLES: Readonly<Record<string, Table>> = Object.assign(
  {},
  ...FEATURES.map(({ sections }) => sections),
);
