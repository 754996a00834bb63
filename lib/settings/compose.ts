import type { Warn } from "../config/config_errors.ts";
import { isEmpty, isOnAnywhere, type Layer, overlay } from "../config/layer.ts";
import { nameOf } from "../config/table.ts";
import { HTTP2_IS_SOUND } from "../platform/runtime.ts";
import { DEFAULTS, type FullConfig, type Key, KEYS, SETTINGS, type Settings } from "./mod.ts";
import { DENY_LISTS, RULE_LISTS } from "./restrictions.ts";

/**
 * Applies one layer. Flags override the file, except that a deny list is added to the file's, so that nothing the file
 * denies becomes allowed.
 */
function applyLayer(below: FullConfig, layer: Layer, warn: Warn): FullConfig {
  const replaces = (key: keyof Settings): boolean =>
    key in layer.values && !layer.emptied.has(key) && !layer.appending.has(key) && !isEmpty(below.settings[key]);
  for (const key of DENY_LISTS.filter(replaces)) layer.appending.add(key);
  for (const key of RULE_LISTS.filter(replaces)) {
    if (below.settings[key].every((rule) => (layer.values[key] as string[]).includes(rule))) continue;
    warn(
      `${layer.origins[key]}: this replaces "${nameOf(key)}" from ${below.origins[key]}; give all of it in one place`,
    );
  }
  const kept = below.entries?.filter(({ key }) => !(key in layer.values) || layer.appending.has(key)) ?? [];
  return { ...overlay(below, layer), entries: [...kept, ...layer.entries] };
}

/** Merges the layers over the defaults. The last layer wins. */
export function compose(layers: readonly Layer[], workingDirectory: string, warn: Warn): FullConfig {
  const defaults: Record<string, unknown> = { ...DEFAULTS, directory: workingDirectory, http2: HTTP2_IS_SOUND };
  for (const profile of ["small", "harden"] as const) {
    if (!layers.findLast(({ values }) => profile in values)?.values[profile]) continue;
    for (const key of KEYS) defaults[key] = SETTINGS[key].profiles?.[profile] ?? defaults[key];
  }
  const config = layers.reduce<FullConfig>((below, layer) => applyLayer(below, layer, warn), {
    settings: defaults as Settings,
    table: SETTINGS,
    origins: {},
    sections: [],
  });
  const isOn = (key: Key): boolean => isOnAnywhere(config, key);
  if (isOn("certfile") && !isOn("tls")) warn("a certificate is named, but no server has tls switched on");
  if (!HTTP2_IS_SOUND && isOn("http2")) warn("on Deno, an HTTP/2 client can crash the process");
  return config;
}
