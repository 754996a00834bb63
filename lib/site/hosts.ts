/** From the host that a request names to the directory and the settings that answer for it. */

import { ConfigError } from "../config/errors.ts";
import { type Config, overlay, type Section, sectionsOf } from "../config/layer.ts";
import type { HttpRequest } from "../http/request.ts";
import type { ByteString } from "../platform/byte_string.ts";
import { Door, type Target } from "./door.ts";
import type { Entry } from "./entry.ts";
import { hiddenNames } from "./hidden_names.ts";
import type { Resolve } from "./locate.ts";
import { Locations } from "./locations.ts";
import { isBelow, type Mount, mountsOf, subdirectory } from "./mounts.ts";
import { type Matcher, textPattern } from "./pattern.ts";
import type { Root, Roots } from "./root.ts";

/** Directories beside those of the virtual hosts that belong to all of them. */
const SHARED_SCRIPTS = "/cgi-bin";
const NO_HOSTS = [SHARED_SCRIPTS, "/errors"];
const HOST_NAME = /^[\w-]+(\.[\w-]+)*$|^[\da-f]*:[\da-f:.]+$/;

export interface Disks {
  readonly roots: Roots;
  isPrivate(entry: Entry): boolean;
}

/** The settings of a `host` section, or of the server where no section applies. */
export class Host<T> {
  readonly door: Door;
  readonly root: Root;
  readonly mounts: readonly Mount[];
  readonly locations: Locations<T>;
  readonly site: Site<T>;

  constructor(readonly config: Config, readonly section: Section | undefined, disks: Disks, compile: Compile<T>) {
    const { roots, isPrivate } = disks;
    const { directory, followSymlinks, anyMode, hide } = config.settings;
    const fileSystem = (): Entry => roots.fileSystem();
    this.door = new Door({ followSymlinks, anyMode, isHidden: hiddenNames(hide), isPrivate, fileSystem });
    this.root = roots.require(directory, config.origins.directory);
    this.mounts = mountsOf(config, this.door, roots);
    this.locations = new Locations(config, (config) => compile(config, this));
    this.site = new Site(this, undefined);
  }
}

export type Compile<T> = (config: Config, host: Host<T>) => T;

/** A host together with its directory, which with `virtual-host` depends on the request. */
export class Site<T> {
  constructor(readonly host: Host<T>, private readonly subdirectory: Entry | undefined) {}

  get top(): Entry {
    return this.subdirectory ?? this.host.root.top();
  }

  /** The virtual host's directory as a path, or nothing. thttpd's patterns may start with it. */
  get prefix(): ByteString {
    return this.subdirectory?.path ?? "";
  }

  /** The access files of the top directory hold for mounts too. */
  readonly resolve: Resolve = (url) => {
    const { door, mounts } = this.host;
    for (const mount of mounts) {
      const target = mount(url);
      if (target) return this.underTop(target);
    }
    const target = door.resolve(this.top, url);
    if (target.kind !== "missing" || !this.subdirectory || !isBelow(SHARED_SCRIPTS, url)) return target;
    const shared = subdirectory(door, this.host.root.top(), SHARED_SCRIPTS);
    return shared ? this.underTop(door.resolve(shared, url, SHARED_SCRIPTS.length)) : target;
  };

  private underTop(target: Target): Target {
    return { ...target, via: [this.top, ...target.via] };
  }
}

/** In lower case, without the port, a trailing dot, or the brackets of an IPv6 address. */
export function hostNameOf({ authority, peer }: HttpRequest): string {
  return authority.toLowerCase().replace(/:\d*$/, "").replace(/^\[|\]$|\.$/g, "") || peer.localAddress;
}

export class Hosts<T> {
  readonly main: Host<T>;
  private readonly named: readonly { matches: Matcher; host: Host<T> }[];
  /** With sections and no directory of its own, the server would show strangers its working directory. */
  private readonly mainServes: boolean;

  constructor(config: Config, disks: Disks, compile: Compile<T>) {
    this.main = new Host(config, undefined, disks, compile);
    this.named = sectionsOf(config, "host").map((section) => {
      const own = "directory" in section.layer.values;
      const outer = own ? { ...config, settings: { ...config.settings, virtualHost: false } } : config;
      const host = new Host(overlay(outer, section.layer), section, disks, compile);
      return { matches: textPattern(section.title.toLowerCase()), host };
    });
    const { defaultHost, virtualHost } = config.settings;
    this.mainServes = this.named.length === 0 || virtualHost || config.origins.directory !== undefined;
    if (this.mainServes && config.settings.directory === "/" && config.origins.directory === undefined) {
      throw new ConfigError(undefined, "the working directory is /; name the directory to serve");
    }
    if (defaultHost && !this.siteNamed(defaultHost.toLowerCase())) {
      throw new ConfigError(config.origins.defaultHost, `no host section or virtual host is called "${defaultHost}"`);
    }
  }

  /** Nothing for a host that is not served here. */
  select(request: HttpRequest): Site<T> | undefined {
    const { virtualHost, defaultHost } = this.main.config.settings;
    if (this.named.length === 0 && !virtualHost) return this.main.site;
    return this.siteNamed(hostNameOf(request)) ??
      (defaultHost
        ? this.siteNamed(defaultHost.toLowerCase())
        : virtualHost || !this.mainServes
        ? undefined
        : this.main.site);
  }

  private hostNamed(name: string): Host<T> | undefined {
    return this.named.find(({ matches }) => matches(name))?.host;
  }

  private siteNamed(name: string): Site<T> | undefined {
    const named = this.hostNamed(name);
    const host = named ?? this.main;
    if (!host.config.settings.virtualHost) return named?.site;
    const top = host.root.top();
    const directory = HOST_NAME.test(name) ? subdirectory(host.door, top, `/${name}`) : undefined;
    if (!directory || directory === top || NO_HOSTS.includes(directory.path)) return undefined;
    // A link is another name for a host, and must not be a way around that host's section.
    return new Site(directory.name === name ? host : this.hostNamed(directory.name) ?? host, directory);
  }
}
