import { Guard } from "../access/guard.ts";
import type { Config } from "../config/layer.ts";
import type { Settings } from "../config/settings.ts";
import { commonHeaders } from "../content/common_headers.ts";
import { Files } from "../content/files.ts";
import { contentTypes } from "../content/media_types.ts";
import { Scripts } from "../gateway/scripts.ts";
import type { Header } from "../http/reply.ts";
import type { Resources } from "./resources.ts";
import type { Target } from "../site/door.ts";
import type { Entry } from "../site/entry.ts";
import { type Host, Hosts } from "../site/hosts.ts";
import { type Locate, locator } from "../site/locate.ts";
import { type Facts, urlTemplate } from "../site/templates.ts";

/** Every feature, compiled from the settings that hold in one place of one host. */
export interface Features {
  readonly config: Config;
  readonly settings: Settings;
  readonly headers: readonly Header[];
  readonly allow: readonly Header[];
  readonly locate: Locate;
  readonly guard: Guard;
  readonly scripts: Scripts;
  readonly files: Files;
  /** Where to send the client in place of an error, by status. */
  readonly errorRedirects: ReadonlyMap<number, (facts: Facts) => string>;
}

function compile(config: Config, host: Host<Features>, resources: Resources): Features {
  const { settings } = config;
  const scripts = new Scripts(config, resources.findProgram);

  function mayStandIn(file: Entry, { path }: Target, suffix: string): boolean {
    const { door: { rules }, locations } = host;
    const guard = locations.at(path + suffix).guard;
    return !rules.isPrivate(file) && !rules.isHidden(path + suffix) &&
      (guard.hasSameSettings(locations.at(path).guard) || guard.hasSameSettings(locations.base.guard));
  }

  return {
    config,
    settings,
    headers: commonHeaders(settings),
    allow: [["Allow", [...new Set(["GET", "HEAD", "OPTIONS", ...scripts.methods])].join(", ")]],
    locate: locator(config),
    guard: new Guard(config, resources),
    scripts,
    errorRedirects: new Map(
      settings.errorRedirect.map(([status, url]) => [+status, urlTemplate(url, config.origins.errorRedirect)]),
    ),
    files: new Files(settings, contentTypes(config, resources.readText), mayStandIn),
  };
}

export function compileHosts(config: Config, resources: Resources): Hosts<Features> {
  return new Hosts<Features>(config, resources, (config, host) => compile(config, host, resources));
}
