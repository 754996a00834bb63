/** From the host that a request names to the directory and the settings that answer for it. */

import { join } from "@std/path";
import { parseAddress } from "../ip/addresses.ts";
import { ConfigError } from "../config/config_errors.ts";
import { type Config, overlay, type Section, sectionsOf, valuesAnywhere } from "../config/layer.ts";
import type { ReadText } from "../config/text_file.ts";
import type { HttpRequest } from "../http/request.ts";
import type { ByteString } from "../platform/byte_string.ts";
import { isBelow, withLastSlash, withoutLastSlash } from "../base/slashes.ts";
import type { Peer } from "../platform/net/socket.ts";
import { PathResolver, type Target } from "../fs/path_resolver.ts";
import type { Entry } from "../fs/entry.ts";
import { hiddenNames } from "./hidden_names.ts";
import { hostNameOf } from "./host_name.ts";
import type { Resolve } from "./locate.ts";
import { checkCoversContent, Locations } from "./locations.ts";
import { Manifest } from "../fs/manifest.ts";
import { type Mount, mountsOf, subdirectory } from "./mounts.ts";
import { type Matcher, textPattern } from "./pattern.ts";
import type { PrivateFiles } from "../fs/private_files.ts";
import type { Root, Roots } from "../fs/root.ts";
import { HostRoots } from "./host_roots.ts";

/** Directories beside those of the virtual hosts that belong to all of them. */
const SHARED_SCRIPTS = "/cgi-bin";
const NO_HOSTS = [SHARED_SCRIPTS, "/errors"];
const HOST_PATTERN = /^[\w*?.-]*[\w*?]$|^[\da-f*]*:[\da-f*]*:[\da-f:.*]*$/i;
const HOST_NAME = /^[\w-]+(\.[\w-]+)*$|^[\da-f]*:[\da-f:.]+$/;

/** Nothing for a name that no directory may have. */
function hostPath(template: string, name: string, peer: Pick<Peer, "localAddress">): ByteString | undefined {
  if (template.endsWith("$host") && !HOST_NAME.test(name)) return undefined;
  if (template === "$host") return `/${name}`;
  const address = parseAddress(peer.localAddress);
  const values = {
    $host: name,
    $address: peer.localAddress,
    $hex_address: address?.value.toString(16).padStart(address.bits / 4, "0"),
  };
  return address && `/${template.split("/").map((part) => values[part as keyof typeof values]).join("/")}`;
}

export interface HostDependencies {
  readonly roots: Roots;
  readonly privateFiles: PrivateFiles;
  readonly readText: ReadText;
}

/** The settings of a `host` section, or of the server where no section applies. */
export class Host<T> {
  readonly resolver: PathResolver;
  readonly root: Root;
  readonly mounts: readonly Mount[];
  readonly locations: Locations<T>;
  readonly site: Site<T>;
  /** What WebDAV's methods see instead, with `dav-root`. */
  readonly davSite: Site<T> | undefined;
  /** Nothing without host sections. */
  hostRoots: HostRoots | undefined = undefined;

  constructor(
    readonly config: Config,
    readonly section: Section | undefined,
    disks: HostDependencies,
    compile: Compile<T>,
  ) {
    const { roots, privateFiles } = disks;
    const { directory, dataDirectory, followSymlinks, anyMode, hide } = config.settings;
    const fileSystem = (): Entry => roots.fileSystem();
    const { manifest: path } = config.settings;
    const manifest = path ? new Manifest(disks.readText(path, config.origins.manifest), path) : undefined;
    const objection = manifest && ((file: Entry): string | undefined => manifest.denyReason(file, this.root.top()));
    this.resolver = new PathResolver({
      followSymlinks,
      anyMode,
      isHidden: hiddenNames(hide),
      ...privateFiles,
      fileSystem,
      denyReason: objection,
    });
    this.root = roots.require(join(directory, dataDirectory), config.origins.dataDirectory ?? config.origins.directory);
    this.mounts = mountsOf(config, this.root, this.resolver, roots);
    this.locations = new Locations(config, (config) => compile(config, this));
    this.site = new Site(this, undefined);
    if (config.settings.davRoot) {
      if (config.settings.virtualHost) {
        throw new ConfigError(
          config.origins.davRoot,
          "with virtual-host, all hosts would share dav-root; use host sections",
        );
      }
      this.davSite = new Site(this, undefined, roots.require(config.settings.davRoot, config.origins.davRoot));
    }
    for (const section of sectionsOf(config, "location")) checkCoversContent(section, this.site.resolve);
  }
}

export type Compile<T> = (config: Config, host: Host<T>) => T;

/** A host together with its directory, which with `virtual-host` depends on the request. */
export class Site<T> {
  constructor(
    readonly host: Host<T>,
    private readonly subdirectory: Entry | undefined,
    private readonly root: Root = host.root,
  ) {}

  get top(): Entry {
    return this.subdirectory ?? this.root.top();
  }

  get isDavRoot(): boolean {
    return this === this.host.davSite;
  }

  /** The virtual host's directory as a path, or nothing. thttpd's patterns may start with it. */
  get prefix(): ByteString {
    return this.subdirectory?.path ?? "";
  }

  /** The access files of the top directory hold for mounts too. */
  readonly resolve: Resolve = (url) => {
    const { resolver: door, mounts } = this.host;
    for (const mount of mounts) {
      const target = mount.covers(url) ? mount.resolve(url) : undefined;
      if (target) return this.underTop(target);
    }
    const target = this.unlessForeign(door.resolve(this.top, url));
    if (target.kind !== "missing" || !this.subdirectory || !isBelow(SHARED_SCRIPTS, url)) return target;
    const shared = subdirectory(door, this.host.root.top(), SHARED_SCRIPTS);
    return shared ? this.underTop(door.resolve(shared, url, SHARED_SCRIPTS.length)) : target;
  };

  /** One name in a directory, without filling the cache. */
  member(directory: Target, name: ByteString): Target {
    const { resolver: door, mounts } = this.host;
    const url = directory.url + name;
    const crossesMount = mounts.some(({ covers }) => covers(url) !== covers(directory.url));
    if (crossesMount || directory.home !== directory.path) return this.resolve(url);
    const member = door.member(directory, name, this.resolve);
    // From above, the way leads back into the site's directory.
    if (member.entry.realPath === this.top.realPath) return this.resolve(url);
    return mounts.some(({ covers }) => covers(url)) ? member : this.unlessForeign(member);
  }

  /** A mount that leads back into the site's directory is also under every rule of the place where it arrives. */
  private underTop(target: Target): Target {
    const { top, host: { resolver: door } } = this;
    const { realPath } = target.entry;
    const topPath = withoutLastSlash(top.realPath);
    if (!isBelow(topPath, realPath)) return { ...target, via: [top, ...target.via] };
    const inside = realPath.slice(topPath.length);
    const home = target.kind === "directory" ? withLastSlash(inside) : inside;
    const there = door.resolve(top, home);
    const isHidden = there.kind === "hidden" && !home.includes("/.");
    return {
      ...target,
      ...isHidden && { kind: "hidden", reason: there.reason },
      home,
      via: [top, there.entry, ...target.via],
    };
  }

  /** The directory of a host section belongs to that host, also where it lies inside another's. */
  private unlessForeign(target: Target): Target {
    const theirs = this.host.hostRoots?.around(target.entry.realPath);
    const isForeign = theirs !== undefined && !isBelow(theirs, this.top.realPath);
    return isForeign ? { ...target, kind: "hidden", reason: "it is in another host's directory" } : target;
  }
}

export class Hosts<T> {
  readonly main: Host<T>;
  private readonly named: readonly { matches: Matcher; host: Host<T> }[];
  /** With sections and no directory of its own, the server would show strangers its working directory. */
  private readonly mainServes: boolean;
  private readonly logsApart: boolean;

  constructor(config: Config, disks: HostDependencies, compile: Compile<T>) {
    this.main = new Host(config, undefined, disks, compile);
    this.named = sectionsOf(config, "host").map((section) => {
      if (!section.title.split("|").every((name) => HOST_PATTERN.test(name))) {
        throw new ConfigError(
          section.origin,
          `expected host names without port or last dot, as in "example.org|*.example.org"`,
        );
      }
      const own = "directory" in section.layer.values;
      const outer = own
        ? { ...config, settings: { ...config.settings, virtualHost: false, dataDirectory: "" } }
        : config;
      const host = new Host(overlay(outer, section.layer), section, disks, compile);
      return { matches: textPattern(section.title.toLowerCase()), host };
    });
    const hosts = this.named.map(({ host }) => host);
    this.logsApart = hosts.some((host) => host.config.settings.accessLog !== config.settings.accessLog);
    const territories = hosts.length > 0 ? new HostRoots(hosts.map(({ root }) => root)) : undefined;
    for (const host of [this.main, ...hosts]) host.hostRoots = territories;
    const { defaultHost, virtualHost } = config.settings;
    this.mainServes = this.named.length === 0 || virtualHost || config.origins.directory !== undefined;
    if (this.mainServes && config.settings.directory === "/" && config.origins.directory === undefined) {
      throw new ConfigError(undefined, "the working directory is /; name the directory to serve");
    }
    if (config.settings.hostDirectory !== "$host" && !valuesAnywhere(config, "virtualHost").includes(true)) {
      throw new ConfigError(config.origins.hostDirectory, "host-directory needs virtual-host");
    }
    // Where the address has a part in it, the directory is known only with a request.
    if (
      defaultHost && config.settings.hostDirectory === "$host" &&
      !this.siteNamed(defaultHost.toLowerCase(), { localAddress: "" })
    ) {
      throw new ConfigError(config.origins.defaultHost, `no host section or virtual host is called "${defaultHost}"`);
    }
  }

  get all(): Host<T>[] {
    return [...this.mainServes ? [this.main] : [], ...this.named.map(({ host }) => host)];
  }

  has(host: Host<T>): boolean {
    return host === this.main || this.named.some((named) => named.host === host);
  }

  /** Nothing for a host that is not served here. */
  select(request: HttpRequest): Site<T> | undefined {
    const { virtualHost, defaultHost } = this.main.config.settings;
    if (this.named.length === 0 && !virtualHost) return this.main.site;
    const site = this.siteNamed(hostNameOf(request), request.peer);
    if (site) return site;
    if (defaultHost) return this.siteNamed(defaultHost.toLowerCase(), request.peer);
    return this.mainServes && !virtualHost ? this.main.site : undefined;
  }

  /** The virtual host whose directory has this path below a host's, if there is one. */
  siteAt(host: Host<T>, path: ByteString): Site<T> | undefined {
    const top = host.root.top();
    const directory = subdirectory(host.resolver, top, path);
    if (!directory || directory === top || NO_HOSTS.includes(directory.path)) return undefined;
    if (host.hostRoots?.around(directory.realPath) === directory.realPath) return undefined;
    return new Site(host, directory);
  }

  /** It goes by names alone, and so asks nothing of the disk. */
  accessLogOf(request: HttpRequest): string {
    const { accessLog, defaultHost } = this.main.config.settings;
    if (!this.logsApart) return accessLog;
    const host = this.hostNamed(hostNameOf(request)) ??
      (defaultHost ? this.hostNamed(defaultHost.toLowerCase()) : undefined);
    return host?.config.settings.accessLog ?? accessLog;
  }

  hostNamed(name: string): Host<T> | undefined {
    return this.named.find(({ matches }) => matches(name))?.host;
  }

  private siteNamed(name: string, peer: Pick<Peer, "localAddress">): Site<T> | undefined {
    const named = this.hostNamed(name);
    const host = named ?? this.main;
    if (!host.config.settings.virtualHost) return named?.site;
    const path = hostPath(host.config.settings.hostDirectory, name, peer);
    const site = path ? this.siteAt(host, path) : undefined;
    if (!site || site.top.name === name) return site;
    // A link is another name for a host, and must not be a way around that host's section.
    return new Site(this.hostNamed(site.top.name) ?? host, site.top);
  }
}
