/** This folder maps requests to settings and files: virtual hosts (this file), locations, aliases and patterns. */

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

/** Directories next to the virtual hosts' directories, which all of them share. */
const SHARED_SCRIPTS = "/cgi-bin";
const NO_HOSTS = [SHARED_SCRIPTS, "/errors"];
const HOST_PATTERN = /^[\w*?.-]*[\w*?]$|^[\da-f*]*:[\da-f*]*:[\da-f:.*]*$/i;
const HOST_NAME = /^[\w-]+(\.[\w-]+)*$|^[\da-f]*:[\da-f:.]+$/;

/** The path of a virtual host's directory. Undefined if the host name is not valid as a directory name. */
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
  /** The site for WebDAV's methods, if `dav-root` is set. */
  readonly davSite: Site<T> | undefined;
  /** Undefined without `host` sections. */
  hostRoots: HostRoots | undefined = undefined;

  constructor(
    readonly config: Config,
    readonly section: Section | undefined,
    dependencies: HostDependencies,
    compile: Compile<T>,
  ) {
    const { roots, privateFiles, readText } = dependencies;
    const { settings, origins } = config;
    const { directory, dataDirectory, followSymlinks, anyMode, hide, davRoot, manifest: path } = settings;
    const manifest = path ? new Manifest(readText(path, origins.manifest), path) : undefined;
    this.resolver = new PathResolver({
      followSymlinks,
      anyMode,
      isHidden: hiddenNames(hide),
      ...privateFiles,
      fileSystem: () => roots.fileSystem(),
      denyReason: manifest && ((file) => manifest.denyReason(file, this.root.top())),
    });
    this.root = roots.require(join(directory, dataDirectory), origins.dataDirectory ?? origins.directory);
    this.mounts = mountsOf(config, this.root, this.resolver, roots);
    this.locations = new Locations(config, (config) => compile(config, this));
    this.site = new Site(this, undefined);
    if (davRoot && settings.virtualHost) {
      throw new ConfigError(origins.davRoot, "with virtual-host, all hosts would share dav-root; use host sections");
    }
    if (davRoot) this.davSite = new Site(this, undefined, roots.require(davRoot, origins.davRoot));
    for (const section of sectionsOf(config, "location")) checkCoversContent(section, this.site.resolve);
  }
}

type Compile<T> = (config: Config, host: Host<T>) => T;

/** A host with its document root, which with `virtual-host` depends on the request. */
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

  /** The path of the virtual host's directory, or empty. thttpd's patterns may start with it. */
  get prefix(): ByteString {
    return this.subdirectory?.path ?? "";
  }

  /** The rule files in the document root apply to mounts too. */
  readonly resolve: Resolve = (url) => {
    const { resolver, mounts } = this.host;
    for (const mount of mounts) {
      const target = mount.covers(url) ? mount.resolve(url) : undefined;
      if (target) return this.withRootRules(target);
    }
    const target = this.hideOtherHosts(resolver.resolve(this.top, url));
    if (target.kind !== "missing" || !this.subdirectory || !isBelow(SHARED_SCRIPTS, url)) return target;
    const shared = subdirectory(resolver, this.host.root.top(), SHARED_SCRIPTS);
    return shared ? this.withRootRules(resolver.resolve(shared, url, SHARED_SCRIPTS.length)) : target;
  };

  /** Resolves one name in a directory, without filling the cache. */
  member(directory: Target, name: ByteString): Target {
    const { resolver, mounts } = this.host;
    const url = directory.url + name;
    const crossesMount = mounts.some(({ covers }) => covers(url) !== covers(directory.url));
    if (crossesMount || directory.pathInRoot !== directory.path) return this.resolve(url);
    const member = resolver.member(directory, name, this.resolve);
    // A mount above the document root can lead back into it.
    if (member.entry.realPath === this.top.realPath) return this.resolve(url);
    return mounts.some(({ covers }) => covers(url)) ? member : this.hideOtherHosts(member);
  }

  /** If a mount leads back into the document root, all rules for the path there apply too. */
  private withRootRules(target: Target): Target {
    const { top, host: { resolver } } = this;
    const { realPath } = target.entry;
    const topPath = withoutLastSlash(top.realPath);
    if (!isBelow(topPath, realPath)) return { ...target, via: [top, ...target.via] };
    const inside = realPath.slice(topPath.length);
    const pathInRoot = target.kind === "directory" ? withLastSlash(inside) : inside;
    const there = resolver.resolve(top, pathInRoot);
    const isHidden = there.kind === "hidden" && !pathInRoot.includes("/.");
    return {
      ...target,
      ...isHidden && { kind: "hidden", reason: there.reason },
      pathInRoot,
      via: [top, there.entry, ...target.via],
    };
  }

  /** Hides another host's document root, even if it is inside this one. */
  private hideOtherHosts(target: Target): Target {
    const theirs = this.host.hostRoots?.containing(target.entry.realPath);
    const isForeign = theirs !== undefined && !isBelow(theirs, this.top.realPath);
    return isForeign ? { ...target, kind: "hidden", reason: "it is in another host's directory" } : target;
  }
}

export class Hosts<T> {
  readonly main: Host<T>;
  private readonly named: readonly { matches: Matcher; host: Host<T> }[];
  /** False with `host` sections and no `directory`, since unknown hosts would then get the working directory. */
  private readonly mainServes: boolean;
  private readonly hasSeparateLogs: boolean;

  constructor(config: Config, dependencies: HostDependencies, compile: Compile<T>) {
    this.main = new Host(config, undefined, dependencies, compile);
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
      const host = new Host(overlay(outer, section.layer), section, dependencies, compile);
      return { matches: textPattern(section.title.toLowerCase()), host };
    });
    const hosts = this.named.map(({ host }) => host);
    this.hasSeparateLogs = hosts.some((host) => host.config.settings.accessLog !== config.settings.accessLog);
    const hostRoots = hosts.length > 0 ? new HostRoots(hosts.map(({ root }) => root)) : undefined;
    for (const host of [this.main, ...hosts]) host.hostRoots = hostRoots;
    const { defaultHost, virtualHost, hostDirectory } = config.settings;
    this.mainServes = this.named.length === 0 || virtualHost || config.origins.directory !== undefined;
    if (this.mainServes && config.settings.directory === "/" && config.origins.directory === undefined) {
      throw new ConfigError(undefined, "the working directory is /; name the directory to serve");
    }
    if (hostDirectory !== "$host" && !valuesAnywhere(config, "virtualHost").includes(true)) {
      throw new ConfigError(config.origins.hostDirectory, "host-directory needs virtual-host");
    }
    // If the path includes the IP address, it is known only once there is a request.
    if (defaultHost && hostDirectory === "$host" && !this.siteNamed(defaultHost.toLowerCase(), { localAddress: "" })) {
      throw new ConfigError(config.origins.defaultHost, `no host section or virtual host is called "${defaultHost}"`);
    }
  }

  get all(): Host<T>[] {
    return [...this.mainServes ? [this.main] : [], ...this.named.map(({ host }) => host)];
  }

  has(host: Host<T>): boolean {
    return host === this.main || this.named.some((named) => named.host === host);
  }

  /** Undefined for a host that is not served here. */
  select(request: HttpRequest): Site<T> | undefined {
    const { virtualHost, defaultHost } = this.main.config.settings;
    if (this.named.length === 0 && !virtualHost) return this.main.site;
    const site = this.siteNamed(hostNameOf(request), request.peer);
    if (site) return site;
    if (defaultHost) return this.siteNamed(defaultHost.toLowerCase(), request.peer);
    return this.mainServes && !virtualHost ? this.main.site : undefined;
  }

  /** The virtual host at this path below a host's directory, if there is one. */
  siteAt(host: Host<T>, path: ByteString): Site<T> | undefined {
    const top = host.root.top();
    const directory = subdirectory(host.resolver, top, path);
    if (!directory || directory === top || NO_HOSTS.includes(directory.path)) return undefined;
    if (host.hostRoots?.containing(directory.realPath) === directory.realPath) return undefined;
    return new Site(host, directory);
  }

  /** Uses only the host name, so it needs no disk access. */
  accessLogOf(request: HttpRequest): string {
    const { accessLog, defaultHost } = this.main.config.settings;
    if (!this.hasSeparateLogs) return accessLog;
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
    // A symbolic link is another name for a host, and must not bypass that host's section.
    return new Site(this.hostNamed(site.top.name) ?? host, site.top);
  }
}
