import { nameOf } from "../config/table.ts";
import type { CompiledConfig } from "../server/compiled_config.ts";
import { type FullConfig, type Key, KEYS, SETTINGS } from "../settings/mod.ts";
import { certificatesIn } from "../tls/pem.ts";
import { VERSION } from "../version.ts";

/** Listed even if they are on only by default, because they expose more than the files themselves. */
const ALWAYS_LISTED: readonly Key[] = ["listing", "archive", "cgi"];
/** The URLs already show these. */
const NEVER_LISTED: readonly Key[] = ["hostname", "unixSocket", "tls"];

function isListed({ settings, origins }: FullConfig, key: Key): boolean {
  const { type } = SETTINGS[key];
  const isOn = type.off !== undefined && type.format(settings[key]) !== type.format(type.off);
  return isOn && (key in origins ? !NEVER_LISTED.includes(key) : ALWAYS_LISTED.includes(key));
}

/** The start-up message: the URLs to visit, and the settings that are switched on. */
export function banner(
  compiled: CompiledConfig,
  file: string | undefined,
  urls: readonly string[],
  user: string | undefined,
  workers?: number,
): string {
  const config = compiled.config as FullConfig;
  const { settings } = config;
  const { selfSigned } = compiled.state.process;
  const on = KEYS.filter((key) => isListed(config, key));
  const lines = [
    `tavi ${VERSION} serves ${settings.directory}${user ? ` as ${user}` : ""}${
      workers ? ` with ${workers} workers` : ""
    }`,
    ...urls.map((url) => `  ${url}`),
    ...selfSigned ? [`  self-signed certificate, SHA-256 ${certificatesIn(selfSigned, "")[0].fingerprint256}`] : [],
    ...compiled.banner().map((line) => `  ${line}`),
    ...file ? [`  settings: ${file}`] : [],
    ...on.length > 0 ? [`  on: ${on.map(nameOf).join(", ")}`] : [],
  ];
  return `${lines.join("\n")}\n`;
}
