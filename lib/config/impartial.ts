/** Tells the settings under which all who ask for a file get the same answer. */

import type { Config } from "./layer.ts";
import { firstChanged, KEYS, SETTINGS } from "./core_settings.ts";

/** Under these topics, nothing makes one client's answer differ from another's; but for the exceptions below. */
const IMPARTIAL = ["Files", "Hosts", "Scripts", "TypeScript", "Script owners and limits", "Logs", "Limits"];
const HARMLESS = ["certfile", "keyfile", "hstsMaxAge", "refuseCrossSite"];
const PARTIAL = KEYS.filter((key) => {
  const { topic, scope } = SETTINGS[key];
  return (scope === "host" || scope === "location") && !IMPARTIAL.includes(topic) && !HARMLESS.includes(key);
}).concat("spa", "markdown", "xslt");

/** Any setting that this file does not know to be harmless counts against it, as does any rule for a proxy or for URLs. */
export function isImpartial({ settings, sections }: Config): boolean {
  const hasRules = sections.some(({ kind }) => ["rewrite", "proxy-pass"].includes(kind));
  return !hasRules && firstChanged(settings, PARTIAL) === undefined;
}
