/** Finds restrictions that a section overrides, perhaps by accident. */

import { mayOverlap } from "../../compat/common/foreign_patterns.ts";
import { isEmpty, type Layer, type Section, sectionsOf } from "../../config/layer.ts";
import { nameOf } from "../../config/table.ts";
import { type Key, SETTINGS } from "../mod.ts";
import { DENY_LISTS, isAmong, READER_KEYS, restricts, WRITER_KEYS } from "../restrictions.ts";
import { includesPaths, rooted } from "./pattern_inclusion.ts";
import { type ConfigScope, itemsOf, sitesOf } from "./scopes.ts";

const PATH_KEYS = ["hide", "forbid", "urlPattern"];

/** Whether a layer replaces the inherited value without explicitly emptying it first. */
function replaces(layer: Layer, key: string): boolean {
  return !isEmpty(layer.values[key]) && !layer.appending.has(key) && !layer.emptied.has(key);
}

/** `=` in a section replaces a deny list, though the author may have meant to add to it. */
function* droppedItems({ kind, title, layer }: Section, key: Key, outer: unknown, from?: string): Iterable<string> {
  if (!replaces(layer, key)) return;
  const kept = itemsOf(layer.values[key]);
  const dropped = itemsOf(outer).filter((item) => {
    if (!isAmong(PATH_KEYS, key)) return !kept.includes(item);
    const reach = /[*?]/.test(item) ? item : `${item}**`;
    return !includesPaths(kept.join("|"), item) && (kind !== "location" || mayOverlap(rooted(reach), rooted(title)));
  });
  if (dropped.length === 0) return;
  const name = nameOf(key);
  yield `${layer.origins[key]}: "${name}" drops ${dropped.join(", ")} (${from}) in this ${kind}; ` +
    `write += to keep that, or put ${name} = "" first to drop it`;
}

function* againstOuter({ kind, section, outer }: ConfigScope): Iterable<string> {
  if (!section || !outer) return;
  const { settings, origins } = outer.config;
  const { layer } = section;
  for (const key of DENY_LISTS) yield* droppedItems(section, key, settings[key], origins[key]);
  // A location is meant to be an exception. A flag, though, looks as if it applied to every server and host.
  if (kind === "location") return;
  for (const key of Object.keys(layer.values) as Key[]) {
    const isFlag = /^(-(?!-as )|HOSTNAME$|the option )/.test(origins[key] ?? "");
    if (!isFlag || !restricts(key, settings[key]) || layer.appending.has(key)) continue;
    if (String(layer.values[key]) === String(settings[key]) || isAmong(DENY_LISTS, key) && replaces(layer, key)) {
      continue;
    }
    yield `${origins[key]} has no effect in the ${kind} "${section.title}", which has its own "${nameOf(key)}"; ` +
      `change that at ${layer.origins[key]}`;
  }
}

/** All matching locations apply, and the later one wins, even if the earlier one is more specific. */
function* againstEarlier(earlier: Section, later: Section): Iterable<string> {
  const keys = Object.keys(earlier.layer.values).filter((key) =>
    key in later.layer.values && !later.layer.appending.has(key) && restricts(key, earlier.layer.values[key]) &&
    String(earlier.layer.values[key]) !== String(later.layer.values[key])
  ) as Key[];
  if (keys.length === 0 || !mayOverlap(rooted(earlier.title), rooted(later.title))) return;
  const isNarrower = includesPaths(earlier.title, later.title);
  const isWider = includesPaths(later.title, earlier.title);
  for (const key of keys) {
    const [value, from] = [earlier.layer.values[key], earlier.layer.origins[key]];
    const start = `${later.layer.origins[key]}: "${nameOf(key)}" replaces its value from ${from}`;
    if (isAmong(DENY_LISTS, key) && replaces(later.layer, key)) yield* droppedItems(later, key, value, from);
    else if (isWider && isNarrower) {
      if (!later.layer.emptied.has(key) || isEmpty(later.layer.values[key])) yield `${start}; remove one of the two`;
    } else if (isWider) yield `${start} in all of "${earlier.title}"; put the narrower location last`;
    else if (!isNarrower && isAmong([...READER_KEYS, ...WRITER_KEYS], key) && replaces(later.layer, key)) {
      const empty = SETTINGS[key].type.isList ? "{}" : '""';
      yield `${start} where "${earlier.title}" matches too; if that is meant, put ${nameOf(key)} = ${empty} first`;
    }
  }
}

/** A `password-waiver` is inherited, so it also bypasses a different password file that an inner section sets. */
function* inheritedWaiver({ section, outer }: ConfigScope): Iterable<string> {
  if (!section || !outer) return;
  const [{ values, origins }, { settings }] = [section.layer, outer.config];
  if (settings.passwordWaiver.length === 0 || !settings.passwordFile || "passwordWaiver" in values) return;
  if (isEmpty(values.passwordFile) || values.passwordFile === settings.passwordFile) return;
  yield `${origins.passwordFile}: "password-waiver" (${outer.config.origins.passwordWaiver}) waives this password ` +
    "too; add password-waiver = {} to ask everyone, or repeat the waiver here";
}

export function* overriddenSettings(scopes: readonly ConfigScope[]): Iterable<string> {
  for (const scope of scopes) yield* [...againstOuter(scope), ...inheritedWaiver(scope)];
  for (const { config } of sitesOf(scopes)) {
    const locations = sectionsOf(config, "location");
    for (const [index, later] of locations.entries()) {
      for (const earlier of locations.slice(0, index)) yield* againstEarlier(earlier, later);
    }
  }
}
