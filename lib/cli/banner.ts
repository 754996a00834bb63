import { nameOf } from "../config/table.ts";
import type { CompiledConfig } from "../server/compiled_config.ts";
import { type FullConfig, KEYS, SETTINGS } from "../settings/mod.ts";
import { certificatesIn } from "../tls/pem.ts";
import { VERSION } from "../version.ts";

/** Topics whose settings change what visitors get. */
const SHOWN_TOPICS = ["Files", "Hosts", "Access", "Sharing", "Status", "Scripts", "TypeScript"];

/** What a person at the terminal needs to know: where to point the browser, and what is switched on. */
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
  const on = KEYS.filter((key) => {
    const { topic, type } = SETTINGS[key];
    const isOn = type.off !== undefined && type.format(settings[key]) !== type.format(type.off);
    return (SHOWN_TOPICS.includes(topic) || key === "chroot" || key === "sandbox") && isOn &&
      (key in config.origins || ["listing", "archive", "cgi"].includes(key));
  });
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
