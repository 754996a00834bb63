/** Finds settings that have no effect without another setting, or that another setting cancels. */

import { withoutLastSlash } from "../../base/slashes.ts";
import { firstChanged, isEmpty } from "../../config/layer.ts";
import { nameOf } from "../../config/table.ts";
import { WRITE_KEYS } from "../../features/webdav/writable_directories.ts";
import { DEFAULTS, type FullConfig, type Key } from "../mod.ts";
import { includesPaths } from "./pattern_inclusion.ts";
import type { ConfigScope } from "./scopes.ts";

/** Each setting on the left needs one of those on the right. */
const NEEDS: readonly (readonly [readonly Key[], readonly Key[]])[] = [
  [["tlsProtocol", "tlsCiphers"], ["tls"]],
  [["keyfile"], ["certfile"]],
  [["checkReferer"], ["urlPattern"]],
  [["groupFile"], ["requireGroup", "writeGroup"]],
  [["denyMode"], ["denyQuery", "denyBody"]],
  [["writeUser", "writeGroup"], ["writePasswordFile"]],
  [["blockedExtensions"], WRITE_KEYS],
  [["statusAccess", "statusPasswordFile"], ["status"]],
  [["sandboxRead", "sandboxWrite"], ["sandbox"]],
  [["phpPattern", "phpCgi"], ["php"]],
  [["ssiPattern"], ["ssi"]],
  [["ssiExec"], ["ssi"]],
  [["modulePattern"], ["modules"]],
  [["templatePattern"], ["templates"]],
];

/** Whether any scope sets one of the keys, even to off. That is enough, because locations can combine in any way. */
function isGiven(scopes: readonly ConfigScope[], keys: readonly Key[]): boolean {
  return scopes.some(({ config }) => keys.some((key) => key in config.origins));
}

function* lackingAnother(scopes: readonly ConfigScope[]): Iterable<string> {
  for (const [keys, needed] of NEEDS) {
    if (isGiven(scopes, needed)) continue;
    for (const { config } of scopes) {
      const { origins } = config;
      const key = firstChanged(config, keys);
      if (!key || !origins[key]) continue;
      yield `${origins[key]}: "${nameOf(key)}" has no effect without ${needed.map(nameOf).join(" or ")}`;
    }
  }
}

/** Whether the scope's own section turns a switch off. At the top level, only a flag or library option counts. */
function switchesOff({ section, config }: ConfigScope, key: "writable" | "webdav" | "cgi"): boolean {
  if (section) return section.layer.values[key] === false;
  return !config.settings[key] && /^(--(?!as )|the option )/.test(config.origins[key] ?? "");
}

function* cancelled(scope: ConfigScope): Iterable<string> {
  const { config: { settings, origins }, section } = scope;
  const rule = (["writePasswordFile", "writeAccess"] as const).find((key) =>
    !isEmpty(settings[key]) && !(section && key in section.layer.values)
  );
  for (const key of ["writable", "webdav"] as const) {
    const cause = rule ?? (key === "webdav" && settings.writable ? "writable" : undefined);
    if (!cause || !switchesOff(scope, key)) continue;
    yield `${origins[key]}: switching "${key}" off does not stop writing, which "${nameOf(cause)}" (${
      origins[cause]
    }) ` +
      `allows; ${cause === "writable" ? "switch that off" : "empty that"} too`;
  }
  if (settings.writable && !settings.writePasswordFile && settings.writeAccess.length > 0) {
    yield `${origins.writable}: "writable" asks for no password beside "write-access" (${origins.writeAccess}); ` +
      "add a write-password-file, or switch writable off";
  }
  const alias = settings.scriptAlias.find(([prefix]) =>
    !section || scope.kind === "location" && includesPaths(`${withoutLastSlash(prefix)}/**`, section.title)
  );
  if (alias && switchesOff(scope, "cgi")) {
    yield `${origins.cgi}: switching "cgi" off does not stop the script-alias ${alias[0]}; remove that, or use forbid`;
  }
}

/** `max-upload-size` sounds as if it also limited form uploads to scripts, but it does not. */
function* uploadLimit(scopes: readonly ConfigScope[]): Iterable<string> {
  if (isGiven(scopes, [...WRITE_KEYS, "maxBodySize"])) return;
  for (const { config: { origins } } of scopes.filter(({ config }) => config.origins.maxUploadSize)) {
    yield `${origins.maxUploadSize}: "max-upload-size" limits only WebDAV, which is off; for scripts use max-body-size`;
  }
}

/** HSTS applies to a whole host, so `require-tls` in a location does not send it. */
function* strictTransport(scopes: readonly ConfigScope[]): Iterable<string> {
  const hosts: FullConfig[] = scopes.filter(({ kind }) => kind !== "location").map(({ config }) => config);
  if (hosts.some(({ settings }) => settings.requireTls)) return;
  for (const { settings: { hstsMaxAge }, origins } of hosts) {
    if (hstsMaxAge === null || hstsMaxAge === DEFAULTS.hstsMaxAge) continue;
    yield `${origins.hstsMaxAge}: "hsts-max-age" has no effect without require-tls for a whole host`;
  }
}

export function* unusedSettings(scopes: readonly ConfigScope[]): Iterable<string> {
  yield* lackingAnother(scopes);
  yield* uploadLimit(scopes);
  yield* strictTransport(scopes);
  for (const scope of scopes) yield* cancelled(scope);
}
