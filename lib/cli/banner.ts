import { certificatesIn } from "../tls/pem.ts";
import type { Config } from "../config/layer.ts";
import { KEYS, SETTINGS } from "../config/core_settings.ts";
import { nameOf } from "../config/table.ts";
import type { Resources } from "../server/config_state.ts";
import { VERSION } from "../version.ts";

/** Topics whose settings change what visitors get. */
const SHOWN_TOPICS = ["Files", "Hosts", "Access", "Sharing", "Status", "Scripts", "TypeScript"];

/** What a person at the terminal needs to know: where to point the browser, and what is switched on. */
export function banner(
  config: Config,
  file: string | undefined,
  urls: readonly string[],
  user: string | undefined,
  { madeUpCertificate, madeUpLogin }: Resources,
  workers?: number,
): string {
  const { settings } = config;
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
    ...madeUpCertificate
      ? [`  self-signed certificate, SHA-256 ${certificatesIn(madeUpCertificate, "")[0].fingerprint256}`]
      : [],
    ...madeUpLogin ? [`  to write, log in as tavi with the password ${madeUpLogin.password}`] : [],
    ...file ? [`  settings: ${file}`] : [],
    ...on.length > 0 ? [`  on: ${on.map(nameOf).join(", ")}`] : [],
  ];
  return `${lines.join("\n")}\n`;
}
